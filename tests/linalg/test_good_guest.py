"""We leave the process as we found it, and respect its limits."""

import math
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
import scipy.linalg as la
from numpy.testing import assert_allclose
from oracles import random_stable
from threadpoolctl import threadpool_info, threadpool_limits

import ctrlmor
from ctrlmor.linalg import threads
from ctrlmor.linalg.cgroups import free_in_cgroups
from ctrlmor.linalg.logarithm import logarithm
from ctrlmor.linalg.slicot import gramian_factor


def blas_threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


def test_blas_is_serial_for_a_lone_thread_and_then_restored(monkeypatch):
    monkeypatch.setattr(threads, "computes_alone", lambda: True)  # other tests may leave threads behind
    with threadpool_limits(2):
        before = blas_threads()
        with threads.serial_blas():
            assert blas_threads() <= {1}
        assert blas_threads() == before


def test_another_thread_keeps_its_blas_threads():
    with threadpool_limits(2), ThreadPoolExecutor(1) as pool:
        before = pool.submit(blas_threads).result()
        with threads.serial_blas():
            assert pool.submit(blas_threads).result() == before


def test_reductions_in_threads_leave_no_trace():
    def reduce(seed):
        return ctrlmor.reduce(random_stable(20 + seed, 2, 2), 6, band=(0, 1), method="balanced")

    def state():
        return list(warnings.filters), threadpool_info(), np.random.get_state()[1].tolist()  # noqa: NPY002

    reduce(0)
    with threadpool_limits(2):
        before = state()
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(reduce, range(4)))
        assert state() == before


@pytest.mark.parametrize("unlimited", [-1, 2**63 - 1, 2**64 - 1])
def test_every_spelling_of_unlimited(monkeypatch, unlimited):
    monkeypatch.setattr(psutil, "RLIMIT_AS", 9, raising=False)
    monkeypatch.setattr(psutil.Process, "rlimit", lambda *_: (unlimited, unlimited), raising=False)
    assert ctrlmor.models.heat(50).dcgain().min() > 0


@pytest.mark.parametrize(
    ("groups", "files", "free"),
    [
        ("", {}, math.inf),
        ("0::/", {"memory.max": "max"}, math.inf),
        ("0::/", {"memory.max": "1000"}, 990),
        (
            "0::/job/step",
            {
                "job/step/memory.max": "max",
                "job/memory.max": "1000",
                "job/memory.current": "700",
                "job/memory.stat": "anon 400\nactive_file 100\ninactive_file 200",
            },
            600,
        ),
        (
            "4:cpu,memory:/slurm/job\n0::/",
            {"memory/slurm/job/memory.limit_in_bytes": "500", "memory/slurm/job/memory.usage_in_bytes": "50"},
            450,
        ),
        ("4:memory:/docker/seen/from/the/host", {"memory/memory.limit_in_bytes": "300"}, 290),
    ],
)
def test_limits_of_control_groups(tmp_path, groups, files, free):
    files = {"proc/self/cgroup": groups} | {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert free_in_cgroups(10, tmp_path) == free


def test_an_unstable_gramian_raises_without_a_warning(recwarn):
    with pytest.raises(np.linalg.LinAlgError, match="unstable"):
        gramian_factor(np.diag([1.0, -1.0]), np.ones((2, 1)))
    assert not recwarn


def test_logarithm_undoes_the_exponential():
    rng = np.random.default_rng(0)
    for L in (0.3 * rng.standard_normal((12, 12)), 1j * np.eye(5) + 4 * np.eye(5, k=1)):
        assert_allclose(logarithm(la.expm(L)), L, atol=1e-11)
