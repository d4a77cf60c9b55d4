import os
import signal
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as sla
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from oracles import dense, direct_solver

import ctrlmor
from ctrlmor.linalg import backends, memory
from ctrlmor.linalg.basis import Basis
from ctrlmor.linalg.shifted import ShiftedSolver
from ctrlmor.models import heat


@pytest.mark.parametrize("back_end", ["dense", "superlu", "rslab"])
@pytest.mark.parametrize("twist", [0, 5, 3j])
def test_one_factorization_serves_adjoints_and_conjugates(monkeypatch, back_end, twist):
    if back_end == "rslab":
        pytest.importorskip("rslab")
    monkeypatch.setattr(backends, "_RSLAB_FROM", 0 if back_end == "rslab" else np.inf)
    plate = heat(8, 2, twist.real)
    A = plate.A + (twist - twist.real) * plate.E
    solver = ShiftedSolver([dense(M) if back_end == "dense" else M for M in (-A, plate.E)])
    for point in (2.0, 1 + 3j, 1 - 3j, np.inf):
        K = dense(plate.E if np.isinf(point) else point * plate.E - A)
        for rhs in (plate.B, plate.B * (1 + 2j) + 1):
            assert_allclose(K @ solver.solve(point, rhs), rhs, atol=1e-11)
            assert_allclose(K.conj().T @ solver.solve(point, rhs, True), rhs, atol=1e-11)
    assert solver.factorizations == (3 if twist.imag else 2)


def test_entries_that_cancel_keep_their_place():
    A = sp.csc_array(np.array([[-1.0, 2], [3, -4]]))
    solver = ShiftedSolver([-A, sp.csc_array(np.array([[1.0, 1], [0, 1]]))])
    assert_allclose(solver.solve(2.0, np.array([[3.0], [3]])), [[1], [1]])


def test_a_wrong_back_end_is_replaced(monkeypatch):
    def wrong(K):
        return backends.superlu(K + 300 * sp.eye_array(K.shape[0], format="csc"))

    monkeypatch.setattr("ctrlmor.linalg.shifted.sparse_backends", lambda *_: [wrong, backends.superlu])
    plate = heat(10)
    assert_allclose(plate.A @ ShiftedSolver([plate.A]).solve(0.0, plate.B), plate.B, atol=1e-11)


def test_superlu_does_the_job_of_rslab(monkeypatch):
    expected = ctrlmor.reduce(heat(50, 2, 10), 8).report.error
    monkeypatch.setattr(backends, "rslab", None)
    assert ctrlmor.reduce(heat(50, 2, 10), 8).report.error == pytest.approx(expected, rel=1e-3)


@given(st.integers(0, 10**6))
def test_basis_stays_orthonormal_when_blocks_are_nearly_dependent(seed):
    rng, basis = np.random.default_rng(seed), Basis(40, chunk=7)
    for _ in range(8):
        known = rng.standard_normal((8, basis.size)) @ basis.rows()
        block = known + np.tril(rng.standard_normal((8, 8))) * 10 ** rng.uniform(
            -11, 0, 8
        ) @ rng.standard_normal((8, 40))
        basis.add(block)
        V = basis.rows()
        assert_allclose(V @ V.T, np.eye(len(V)), atol=1e-13)
        assert_allclose(block @ V.T @ V, block, atol=1e-9 * abs(block).max())


def test_multigrid_as_the_users_solver():
    pyamg = pytest.importorskip("pyamg")
    sys = heat(14, 3)

    def solver(s):
        K = sp.csr_array(s * sys.E - sys.A)
        M = pyamg.ruge_stuben_solver(sp.csr_matrix(abs(s) * sys.E - sys.A)).aspreconditioner()
        both = sla.LinearOperator(
            K.shape, lambda x: M @ x.real + 1j * (M @ x.imag) if s.imag else M @ x, dtype=K.dtype
        )
        return lambda rhs, transpose: np.array([sla.gmres(K, b, M=both, rtol=1e-10)[0] for b in rhs.T]).T

    assert ctrlmor.reduce(sys, 8, solver=solver).report.error == pytest.approx(
        ctrlmor.reduce(sys, 8).report.error, rel=0.01
    )


@pytest.mark.parametrize(
    ("solver", "message"),
    [
        (lambda s: lambda rhs, transpose: rhs, "`solver` is inaccurate"),
        (lambda s: lambda rhs, transpose: rhs[:3], "`solver` returned shape"),
        (lambda s: 3, "must return a function"),
    ],
)
def test_a_wrong_users_solver_is_caught(solver, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ctrlmor.reduce(heat(10), 4, solver=solver)


def test_a_users_solver_that_ignores_transpose_is_caught():
    sys = heat(10, 2, 10)
    with pytest.raises(ValueError, match="`solver` is inaccurate"):
        ctrlmor.reduce(sys, 4, solver=lambda s: lambda rhs, transpose: direct_solver(sys)(s)(rhs, False))


def test_memory_is_checked_before_it_is_taken(monkeypatch):
    monkeypatch.setattr(memory, "_TRIVIAL", 0)
    monkeypatch.setattr(memory, "available_bytes", lambda: 1e5)
    with pytest.raises(MemoryError, match=r"needs about .* GB.*`solver=`"):
        ctrlmor.reduce(heat(60), 4)


@pytest.fixture(scope="module")
def serial():
    """No bound is known for an unstable model, so it takes many points."""
    plate = heat(50, 2, 10)
    sys = ctrlmor.dss(plate.A + 100 * plate.E, plate.B, plate.C)
    return sys, ctrlmor.reduce(sys, 10).report.error


class Watched:
    """Mixed into an executor: counts how often the matrices travel, and acts at the third task."""

    payloads = tasks = 0

    def submit(self, function, token, subject, *arguments):
        self.tasks += 1
        self.payloads += subject is not None
        future = super().submit(function, token, subject, *arguments)
        if self.tasks == 3:
            self.midway()
        return future

    def midway(self):
        pass


def test_threads(serial):
    with ThreadPoolExecutor(2) as pool:
        assert ctrlmor.reduce(serial[0], 10, executor=pool).report.error == pytest.approx(serial[1], rel=0.01)


@pytest.mark.skipif(not sys.platform.startswith("linux"), reason="forking is safe on Linux only")
def test_forked_workers_do_not_wait_for_threads_of_their_parent():
    script = """if True:
        import concurrent.futures, multiprocessing, ctrlmor
        plate = ctrlmor.models.heat(150)
        with concurrent.futures.ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool:
            print(*(ctrlmor.reduce(plate, 10, executor=executor).report.error for executor in (None, pool)))
    """
    output = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, timeout=200, check=True
    ).stdout
    serial, forked = map(float, output.split())
    assert forked == pytest.approx(serial, rel=0.01)


@pytest.mark.parametrize("lose_a_worker", [False, True])
def test_processes(serial, lose_a_worker):
    if lose_a_worker and sys.version_info < (3, 11, 5):
        pytest.skip("a broken pool of this Python can hang when it is shut down")

    class Pool(Watched, ProcessPoolExecutor):
        def midway(self):
            if lose_a_worker:
                next(iter(self._processes.values())).kill()

    with Pool(2, mp_context=get_context("spawn")) as pool:
        report = ctrlmor.reduce(serial[0], 10, executor=pool).report
    assert report.error == pytest.approx(serial[1], rel=0.01)
    assert pool.tasks > 3


def test_a_worker_that_has_the_matrices_is_not_sent_them_again(serial):
    """With several workers the pool chooses who gets a task, so only one worker gives an exact count."""

    class Pool(Watched, ProcessPoolExecutor):
        pass

    with Pool(1, mp_context=get_context("spawn")) as pool:
        ctrlmor.reduce(serial[0], 10, executor=pool)
    assert pool.payloads == 2 < pool.tasks  # the working copy, and the model as given for the check


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs POSIX signals")
def test_dask_with_and_without_a_lost_worker(serial):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        victim = next(iter(client.run(os.getpid).values()))

        class Doomed(Watched, type(client.get_executor())):
            def midway(self):
                os.kill(victim, signal.SIGKILL)

        for executor in (client.get_executor(), doomed := Doomed(client)):
            assert ctrlmor.reduce(serial[0], 10, executor=executor).report.error == pytest.approx(
                serial[1], rel=0.01
            )
        assert doomed.tasks > 3
        proved = [ctrlmor.reduce(heat(60), 12, executor=pool) for pool in (None, client.get_executor())]
        assert proved[0].report.points == proved[1].report.points
        assert proved[0].report.error == pytest.approx(proved[1].report.error, rel=1e-6)
