"""Harwell-Boeing and Abaqus files, and models kept as one file per matrix."""

import gzip
import re

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from numpy.testing import assert_array_equal

from ctrlmor import ReductionWarning, SecondOrderSystem
from ctrlmor.io import load, load_matrix
from ctrlmor.linalg.matrices import dense

ABAQUS = "-1,1, -1,1, 5.0e+00\n7,1, -1,1, -2.0e+00\n7,1, 7,1, 4.0e+00\n7,2, 7,2, 3.0e+00\n"
MODEL = {"A": "-1 0\n0 -2\n", "B": "1\n1\n", "C": "1 4\n"}


def boeing(kind="RSA", formats="(3I8) (3I8) (3E20.12)", body=None, rhs=""):
    body = body or f"{1:8}{3:8}{4:8}\n{1:8}{2:8}{2:8}\n{4:20.12E}{-1:20.12E}{3:20.12E}\n"
    counts = f"{3:14}{1:14}{1:14}{1:14}" + (f"{1:14}" if rhs else "")
    return f"{'stiffness':72}K\n{counts}\n{kind:14}{2:14}{2:14}{3:14}{0:14}\n{formats}\n{rhs}{body}"


def write(folder, files):
    for name, content in files.items():
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


@pytest.mark.parametrize(
    "content",
    [
        boeing(),
        boeing().replace("\n", "\r\n"),
        boeing("RSA", "(3I2) (4I2) (3F6.2)", " 1 3 4\n 1 2 2     7\n   400  -100  3.00  card 3\n"),
        boeing("RSA", "(3I2) (3I2) (1P,3D9.1)", " 1 3 4\n 1 2 2\n 0.4D 001-1.0D 000 30.0D-01\n"),
        boeing("rsa", "(3I1) (3I1) (1P,3D8.1)", "134\n122\n 4.0D+00-1.0D+00 3.0D+00\n"),
        boeing("RSA", "(2I3) (2I3) (1P2F6.1)", "  1  3\n  4\n  1  2\n  2\n  40.0 -10.0\n  30.0\n"),
        boeing(
            "RSA", "(I14) (I14) (d25.15) (d25.15)", "1\n3\n4\n1\n2\n2\n.4D1\n-.1D1\n.3D1\n9\n9\n", "F 1 2\n"
        ),
    ],
)
def test_symmetric_harwell_boeing(tmp_path, content):
    assert_array_equal(load_matrix(write(tmp_path, {"K.txt": content})).toarray(), [[4, -1], [-1, 3]])


def test_other_harwell_boeing_types(tmp_path):
    content = boeing("CHA", "(3I2) (3I2) (6F4.1)", "1 3 4\n1 2 2\n4. 0. -1. 2. 3. 0.\n")
    assert_array_equal(load_matrix(write(tmp_path, {"K": content})).toarray(), [[4, -1 - 2j], [-1 + 2j, 3]])
    content = boeing("PUA", "(3I2) (3I2)", "1 3 4\n1 2 2\n")
    assert_array_equal(load_matrix(write(tmp_path, {"K": content})).toarray(), [[1, 0], [1, 1]])
    M = sp.random_array((30, 30), density=0.2, format="csc", rng=np.random.default_rng(0))
    M.data -= 0.5
    scipy.io.hb_write(tmp_path / "M.hb", M)
    assert_array_equal(load_matrix(tmp_path / "M.hb").toarray(), M.toarray())


def test_abaqus(tmp_path):
    K = [[5, -2, 0], [-2, 4, 0], [0, 0, 3]]
    assert_array_equal(load_matrix(write(tmp_path, {"K.mtx": ABAQUS})).toarray(), K)
    assert_array_equal(load_matrix(write(tmp_path, {"job.K": ABAQUS})).toarray(), K)
    unsymmetric = ABAQUS + "-1,1, 7,1, 9.0\n"
    assert_array_equal(
        load_matrix(write(tmp_path, {"K.mtx": unsymmetric})).toarray()[:2, :2], [[5, 9], [-2, 4]]
    )
    coordinates = "1 1 5.0\n1 2 9.0\n2 1 -2.0\n"
    assert_array_equal(load_matrix(write(tmp_path, {"K.mtx": coordinates})).toarray(), [[5, 9], [-2, 0]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (boeing()[:-25], "line 7: expected 3 numbers"),
        (boeing()[:-61], "it ends after 0 of the 3 values"),
        (boeing("RSE"), "line 3: it holds element matrices"),
        (boeing(formats="(3I8) (3I8) (what)"), "line 4: expected Fortran formats"),
        (boeing(body="1 4 3\n1 2 2\n4 1 3\n"), "line 5: the column pointers must rise"),
        (boeing(body="1 3 4\n1 3 2\n4 1 3\n"), "line 6: the row 3 is not"),
        (ABAQUS + "7,2, 7\n", "line 5: expected 5 numbers"),
        (ABAQUS + ABAQUS, "line 5: this entry was given before"),
        ("** note\n*USER ELEMENT, NODES=2, LINEAR\n", "line 2: expected a %%MatrixMarket banner"),
        ("1 1 5.0\n2 1 -2.0\n", "whether its one triangle stands for a symmetric matrix"),
    ],
)
def test_faults_are_located(tmp_path, content, message):
    with pytest.raises(ValueError, match=r"K\.mtx.*" + re.escape(message)):
        load_matrix(write(tmp_path, {"K.mtx": content}))


def test_abaqus_matrices_share_one_numbering(tmp_path):
    mass = "-1,1, -1,1, 2.0\n7,2, 7,2, 6.0\n"
    write(tmp_path, {"job_STIF2.mtx": ABAQUS, "job_MASS2.mtx": mass, "job_DMPV2.mtx": "7,1, 7,1, 0.5\n"})
    write(tmp_path, {"job_B.csv": "0\n0\n1\n", "job_C.csv": "1,0,0\n", "job.inp": "*HEADING\n"})
    sys = load(tmp_path / "job")
    assert isinstance(sys, SecondOrderSystem)
    assert_array_equal(sys.M.toarray(), np.diag([2, 0, 6]))
    assert_array_equal(sys.D.toarray(), np.diag([0, 0.5, 0]))


@pytest.mark.parametrize(
    ("pattern", "stem"),
    [
        ("{}.txt", ""),
        ("model.{}", ""),
        ("model.{}", "model"),
        ("v1.2_{}.dat", "v1.2"),
        ("rod{}.csv.gz", "rod"),
    ],
)
@pytest.mark.parametrize("case", [str.upper, str.lower])
def test_folders_and_stems(tmp_path, pattern, stem, case):
    pack = gzip.compress if pattern.endswith("gz") else bytes
    write(tmp_path, {pattern.format(case(key)): pack(text.encode()) for key, text in MODEL.items()})
    write(tmp_path, {"README.md": "notes", "model.m": "% a script", "._A.txt": b"\0\5"})
    assert load(tmp_path / stem).dcgain() == pytest.approx(3)


def test_a_folder_may_mix_formats(tmp_path):
    A, E = sp.csr_array([[-1.0, 1.0], [0.0, -2.0]]), np.diag([2.0, 3.0])
    sp.save_npz(tmp_path / "A.npz", A)
    scipy.io.savemat(tmp_path / "E.mat", {"mass": E})
    np.save(tmp_path / "B.npy", [1, 2])
    write(tmp_path, {"C.csv": "1;0,5\n", "dt.txt": "0.1"})
    sys = load(tmp_path)
    assert sys.dt == 0.1
    for found, expected in ((sys.A, A), (sys.E, E), (sys.B, [[1], [2]]), (sys.C, [[1, 0.5]])):
        assert_array_equal(dense(found), dense(expected))


def test_the_other_tables_settle_a_lone_comma(tmp_path):
    write(tmp_path, {"A.csv": "-1,0\n0,-2\n", "B.csv": "1,5\n2,5\n", "C.csv": "1,0\n"})
    assert load(tmp_path).ninputs == 2
    write(tmp_path, {"A.csv": "-1;0\n0;-2\n", "C.csv": "1;0\n"})
    with pytest.raises(ValueError, match=r"B\.csv.*decimal comma"):
        load(tmp_path)
    assert_array_equal(load(tmp_path, decimal=",").B, [[1.5], [2.5]])


def test_faulty_folders(tmp_path):
    with pytest.raises(ValueError, match="no file in this folder"):
        load(tmp_path)
    with pytest.raises(FileNotFoundError, match="absent"):
        load(tmp_path / "absent")
    with pytest.raises(ValueError, match="give the folder or the common stem"):
        load(write(tmp_path, {"one.A": MODEL["A"]}))
    with pytest.raises(ValueError, match="the matrix B is missing"):
        load(tmp_path)
    write(tmp_path, {"one.B": MODEL["B"], "one.C": MODEL["C"], "one_E.xlsx": "", "two.A": "1"})
    with pytest.raises(ValueError, match=r"several models \(one, two\)"):
        load(tmp_path)
    with pytest.warns(ReductionWarning, match=r"one_E\.xlsx was not read as E"):
        load(tmp_path / "one")
    write(tmp_path, {"one_A.csv": "1"})
    with pytest.raises(ValueError, match=r"both one\.A and one_A\.csv could be A"):
        load(tmp_path / "one")
