"""`save`, and `load` of what it wrote."""

import json
import os
from dataclasses import replace
from pathlib import Path

import control as ct
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import ctrlmor
from ctrlmor.io import load, save
from ctrlmor.linalg.matrices import dense
from ctrlmor.systems.realization import Realization
from ctrlmor.systems.reduced import reduced_system

A, B, C = np.array([[-1.0, 2.0], [0.0, -3.0]]), np.array([[1.0], [4.0]]), np.array([[5.0, 6.0]])
D, E = np.array([[0.1]]), np.diag([2.0, 0.0])
LABELS = {"name": "Größe $1", "inputs": ['f_"in" \\ 力'], "outputs": [" y "]}
REPORT = ctrlmor.ReductionReport(
    method="krylov",
    original_order=9,
    order=2,
    error=np.inf,
    error_kind="exact",
    points=(1.5, 2j, np.inf),
    hankel_singular_values=np.array([1 / 3, 1e-300]),
    band=(0.0, np.inf),
    notes=("a note",),
    details={
        "nested": {"flag": True, "none": None, "rows": ((1, "inf"), ()), "$float": "nan", 3: -np.inf},
        "arrays": (
            np.array([[1j, np.inf]]),
            np.zeros((0, 3)),
            np.arange(3),
            np.array([True]),
            np.array(["a"]),
        ),
    },
)
SECOND = ctrlmor.second_order(np.eye(2), None, -A, B, Cv=C, **LABELS)
CUBIC = ctrlmor.polynomial_system([sp.csc_array(-A), E, E, np.eye(2)], B, [C, 2 * C], **LABELS)
EMPTY = np.zeros((0, 0)), np.zeros((0, 1)), np.zeros((1, 0)), D


def reduced(*matrices, dt=0, structured=None):
    return reduced_system(Realization(*matrices), dt, REPORT, structured, **LABELS)


SYSTEMS = {
    "statespace": ct.ss(A, B, C, D, states=["p", "q"], **LABELS),
    "sampled": ct.ss(A, B, C, D, 0.1),
    "unit step": ct.ss(A, B, C, D, 1),
    "unspecified step": ct.ss(A, B, C, D, True),
    "open timebase": ct.ss(A, B, C, D, None),
    "gain": ct.ss([], [], [], [[1.0, 2.0]]),
    "descriptor": ctrlmor.dss(A, B, C, D, E, **LABELS),
    "sparse complex": ctrlmor.dss(sp.csc_array(1j * A), sp.csc_array(B), C, dt=True),
    "second order": SECOND,
    "polynomial": CUBIC,
    "reduced": reduced(A, B, C, D, dt=0.5),
    "reduced to a gain": reduced(*EMPTY),
    "reduced, open timebase": reduced(A, B, C, D, dt=None),
    "reduced, improper": reduced(A, B, C, D, E, structured=ctrlmor.dss(A, B, C, D, E, name="blocks")),
    "reduced, second order": reduced(A, B, C, D, structured=SECOND),
    "reduced, polynomial": reduced(1j * A, B, C, D, structured=CUBIC),
}


def assert_same(found, expected):
    assert type(found) is type(expected)
    for key in ("name", "input_labels", "output_labels", "state_labels", "nstates", "report"):
        assert getattr(found, key, None) == getattr(expected, key, None), key
    assert repr(found.dt) == repr(expected.dt) or (
        (found.dt, expected.dt) == (1.0, 1) and found.dt is not True
    )
    for key in "ABCDE":
        pair = [getattr(sys, key, ()) for sys in (found, expected)]
        for M, N in zip(*(item if isinstance(item, tuple) else (item,) for item in pair), strict=True):
            assert sp.issparse(M) == sp.issparse(N)
            assert_array_equal(dense(M), dense(N), strict=True)
    if getattr(expected, "structured", None) is not None:
        assert_same(found.structured, expected.structured)


@pytest.fixture(params=[".mat", ".npz"])
def path(request, tmp_path):
    return tmp_path / f"model{request.param}"


@pytest.mark.parametrize("kind", SYSTEMS)
def test_round_trip(path, kind):
    save(path, SYSTEMS[kind])
    assert_same(load(path), SYSTEMS[kind])
    assert os.listdir(path.parent) == [path.name]


def test_transfer_function(path):
    save(path, ct.tf([1, 0, 0], [1, 2]))
    assert_allclose(load(path)(1j), -1 / (2 + 1j))


def test_many_terminals_stay_small(path):
    n = 30_000
    rom = reduced_system(Realization(A, np.ones((2, n)), np.ones((n, 2)), sp.csc_array((n, n))), 0, REPORT)
    save(path, rom)
    again = load(path)
    assert (again.D.shape, again.D.strides, again.input_labels) == ((n, n), (0, 0), rom.input_labels)


def test_other_programs_see_plain_first_order_matrices(tmp_path):
    save(tmp_path / "model.mat", SECOND)
    data = scipy.io.loadmat(tmp_path / "model.mat")
    sys = ctrlmor.dss(*map(data.get, "ABCDE"))
    assert_allclose(sys(2j), SECOND(2j))
    assert (data["Ts"].item(), json.loads(data["ctrlmor_info"].item())["name"]) == (0, SECOND.name)


@pytest.mark.parametrize("suffix", ["mat", "npz"])
def test_format_version_1_still_opens(suffix):
    sys = load(Path(__file__).parents[1] / "data" / f"format_1.{suffix}")
    assert_same(sys, SYSTEMS["reduced, second order"])
    with pytest.raises(ValueError, match="loaded from a file"):
        sys.lift([1, 1])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"ctrlmor_format": 2}, "format version 2, .* Upgrade ctrlmor"),
        ({"ctrlmor_format": 0}, "not a format version"),
        ({"ctrlmor_info": "{}"}, "the saved model is damaged"),
        ({"A": np.eye(3)}, "B has shape"),
    ],
)
def test_changed_files(tmp_path, changes, message):
    save(tmp_path / "model.npz", SYSTEMS["reduced"])
    with np.load(tmp_path / "model.npz") as data:
        np.savez(tmp_path / "changed.npz", **{**data, **changes})
    with pytest.raises(ValueError, match=r"changed\.npz: .*" + message):
        load(tmp_path / "changed.npz")


def test_dt_fills_only_an_open_timebase(path):
    save(path, SYSTEMS["open timebase"])
    assert load(path, dt=0.1).dt == 0.1
    save(path, SYSTEMS["statespace"])
    with pytest.raises(ValueError, match="contradicts"):
        load(path, dt=0.1)


def test_interrupted_write_keeps_the_old_file(path, monkeypatch):
    def interrupt(descriptor):
        raise KeyboardInterrupt

    path.write_text("old")
    monkeypatch.setattr(os, "fsync", interrupt)
    with pytest.raises(KeyboardInterrupt):
        save(path, SECOND)
    assert (path.read_text(), os.listdir(path.parent)) == ("old", [path.name])


@pytest.mark.skipif(os.name == "nt", reason="needs symbolic links and POSIX modes")
def test_links_and_modes_survive(path):
    target = path.with_name("target")
    target.touch(0o600)
    path.symlink_to(target)
    save(path, SECOND)
    assert path.is_symlink() and target.stat().st_mode & 0o777 == 0o600
    assert_same(load(target), SECOND)


def test_bad_arguments(tmp_path):
    with pytest.raises(ValueError, match=r"must end in \.mat or \.npz"):
        save(tmp_path / "model.txt", SECOND)
    with pytest.raises(TypeError, match="path must be"):
        save(SECOND, tmp_path / "model.mat")
    with pytest.raises(FileNotFoundError, match=r"model\.mat"):
        save(tmp_path / "absent" / "model.mat", SECOND)
    odd = reduced_system(Realization(A, B, C, D), 0, replace(REPORT, details={"x": object()}))
    with pytest.raises(TypeError, match="cannot be saved"):
        save(tmp_path / "model.mat", odd)
    assert not os.listdir(tmp_path)
