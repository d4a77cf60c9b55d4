"""Exports that hold only M and K: their formats, their ports and their damping."""

import re
import sys

import numpy as np
import pytest
import scipy.io
import scipy.linalg as la
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import ctrlmor
from ctrlmor import ReductionWarning, load, load_matrix, rayleigh
from ctrlmor.linalg.matrices import dense

# Three masses, whose rows are node 7 in x and in z, and node 12 in z.
K, M = np.array([[500.0, -200, 0], [-200, 400, -100], [0, -100, 300]]), np.diag([2.0, 1.5, 0.5])
DOFS, DAMPING = [(7, 1), (7, 3), (12, 3)], (0.1, 1e-3)


def entries(X):
    return [(i, j, X[i, j]) for j in range(3) for i in range(j + 1) if X[i, j]]


def calculix(folder):
    for suffix, X in (("sti", K), ("mas", M)):
        (folder / f"job.{suffix}").write_text("".join(f"{i + 1} {j + 1} {x}\n" for i, j, x in entries(X)))
    (folder / "job.dof").write_text("7.1\n7.3\n12.3\n")
    return folder / "job"


def abaqus(folder):
    for name, X, fixed in (("STIF1", K, 1e36), ("MASS1", M, 1.0)):
        lines = ["{},{}, {},{}, {:e}\n".format(*DOFS[j], *DOFS[i], x) for i, j, x in entries(X)]
        (folder / f"job_{name}.mtx").write_text("".join([f"3,1, 3,1, {fixed:e}\n", *lines]))
    return folder / "job"


def hbmat(folder):
    """ANSYS numbers its equations in an order of its own."""
    order = [2, 0, 1]
    for name, X in (("K", K), ("M", M)):
        scipy.io.hb_write(folder / f"job_{name}.matrix", sp.csc_array(X[np.ix_(order, order)]))
        rows = [
            f"{k:14}{node:14}    {dof}  \n" for k, node, dof in ((1, 12, "UZ"), (2, 7, "UX"), (3, 7, "UZ"))
        ]
        (folder / f"job_{name}.mapping").write_text("".join(["    Matrix Eqn          Node    DOF\n", *rows]))
    return folder / "job"


def punch(line):
    def write(folder):
        text = "$ a comment\nGRID    7               0.      0.      0.\n"
        for name, X in (("KAAX", K), ("MAAX", M)):
            text += line(["DMIG", name, 0, 6, 2, 0, "", "", 3])
            for j in range(3):
                terms = [
                    cell for i, k, x in entries(X) if k == j for cell in (*DOFS[i], f"{x * 10:.0f}.-1", "")
                ]
                text += line(["DMIG", name, *DOFS[j], "", *terms])
        (folder / "job.pch").write_text(text)
        return folder / "job.pch"

    return write


def fixed_fields(width):
    def line(cells):
        count, mark = 64 // width, "*" * (width == 16)
        rows = [
            "".join(f"{cell:>{width}}" for cell in cells[k : k + count]) for k in range(1, len(cells), count)
        ]
        return f"{cells[0] + mark:8}" + f"\n{mark:8}".join(rows) + "\n"

    return line


def free_fields(cells):
    return "dmig," + "\n,".join(",".join(map(str, cells[k : k + 8])) for k in range(1, len(cells), 8)) + "\n"


def response(force, displacement, s=3 + 20j):
    return la.inv(s * s * M + s * (DAMPING[0] * M + DAMPING[1] * K) + K)[np.ix_(displacement, force)]


@pytest.mark.parametrize(
    "write", [calculix, abaqus, hbmat, punch(fixed_fields(8)), punch(fixed_fields(16)), punch(free_fields)]
)
def test_ports_by_node_and_direction(tmp_path, write):
    model = load(write(tmp_path), inputs=["12:3", "7:X"], outputs="7:uz", damping=DAMPING)
    assert (model.input_labels, model.output_labels) == (["f(12:3)", "f(7:1)"], ["q(7:3)"])
    assert model.nstates == 6
    assert_allclose(model(3 + 20j), response([2, 0], [1]))


@pytest.mark.parametrize("binary", [True, False])
@pytest.mark.parametrize("layout", ["dense", "bigmat", "nonbigmat"])
def test_op4(tmp_path, binary, layout):
    with np.printoptions():  # the import changes them
        op4, path = pytest.importorskip("pyyeti.nastran.op4"), tmp_path / "job.op4"
    matrices = {"kaa": K, "maa": M, "baa": DAMPING[0] * M + DAMPING[1] * K}
    op4.write(str(path), matrices, binary=binary, sparse=layout)
    assert_allclose(load(path, inputs=[0, 2])(3 + 20j), response([0, 2], [0, 2]))
    path.write_bytes(path.read_bytes()[:-70])
    with pytest.raises(ValueError, match="damaged or truncated"):
        load_matrix(path, "BAA")


@pytest.mark.parametrize(
    ("module", "content", "extra"),
    [
        ("pyyeti.nastran", b"       1       1       6       2KAA     1P,3E23.16\n", "nastran"),
        ("ansys.mapdl.reader", b"d\0\0\0\0\0\0\x80\4\0\0\0", "ansys"),
    ],
)
def test_a_missing_reader_gives_the_install_command(tmp_path, monkeypatch, module, content, extra):
    monkeypatch.setitem(sys.modules, module, None)
    (tmp_path / "job").write_bytes(content)
    with pytest.raises(ValueError, match=re.escape(f'pip install "ctrlmor[{extra}]"')):
        load_matrix(tmp_path / "job")


def test_level_4_mat_files(tmp_path):
    matrices = {"K": sp.csc_array(K * (1 + 2j)), "M": M, "B": np.array([[0], [200], [1]], np.uint8)}
    scipy.io.savemat(tmp_path / "old.mat", matrices | {"note": "text"}, format="4")
    for name, X in matrices.items():
        assert_array_equal(dense(load_matrix(tmp_path / "old.mat", name)), dense(X))


def test_a_file_with_both_forms(tmp_path):
    scipy.io.savemat(
        tmp_path / "both.mat", {"A": -K, "B": np.ones((3, 1)), "C": M, "E": M, "M": M, "D": M, "K": K}
    )
    assert_allclose(load(tmp_path / "both.mat").dcgain(), M @ la.solve(K, np.ones((3, 1))))


def test_damping_adds_to_that_of_the_file(tmp_path):
    scipy.io.savemat(
        tmp_path / "m.mat", {"M": M, "D": np.eye(3), "K": K, "B": np.eye(3, 1), "Cv": np.eye(1, 3)}
    )
    assert_allclose(load(tmp_path / "m.mat", damping=(2, 3)).D, np.eye(3) + 2 * M + 3 * K)
    with pytest.warns(ReductionWarning, match="B is not used"):
        assert_array_equal(load(tmp_path / "m.mat", inputs=2).B.toarray(), [[0], [0], [1]])


@pytest.mark.parametrize(
    ("write", "keywords", "message"),
    [
        (calculix, {}, 'as in inputs=["12:3"]'),
        (calculix, {"inputs": "7:2"}, "that node has only 7:1, 7:3"),
        (calculix, {"inputs": "8:1"}, "does not exist, or is held fixed"),
        (calculix, {"inputs": [3]}, "between 0 and 2"),
        (calculix, {"inputs": [-1]}, "between 0 and 2"),
        (calculix, {"inputs": [7.1]}, 'like "84:3"'),
        (calculix, {"inputs": [0, "7:1"]}, "given twice"),
        (calculix, {"inputs": []}, "inputs is empty"),
        (calculix, {"inputs": 0, "damping": 0.02}, "ctrlmor.rayleigh(ratio, low, high)"),
        (calculix, {"inputs": 0, "damping": (-1, 0)}, "not negative"),
        (calculix, {"ports": ["a"]}, "no netlist"),
        (abaqus, {"inputs": "3:1"}, "held fixed"),
    ],
)
def test_bad_ports_and_damping(tmp_path, write, keywords, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        load(write(tmp_path), **keywords)


def test_maps_that_do_not_fit(tmp_path):
    job = calculix(tmp_path)
    (tmp_path / "job.dof").write_text("7.1\n7.3\n")
    with pytest.raises(ValueError, match="map lists 2 rows"):
        load(job, inputs="7:1")
    (tmp_path / "job.dof").unlink()
    with pytest.raises(ValueError, match="no map of nodes"):
        load(job, inputs="7:1")
    assert_allclose(load(tmp_path / "job.sti", inputs=1, damping=DAMPING)(3 + 20j), response([1], [1]))


def test_rayleigh():
    alpha, beta = rayleigh(0.03, 7, 90)
    assert [(alpha / omega + beta * omega) / 2 for omega in (7, 90)] == pytest.approx([0.03, 0.03])
    assert rayleigh(0.03, 0, 60) == (0, 0.001)
    with pytest.warns(ctrlmor.ReductionWarning, match="For 2 %, give 0.02"):
        assert rayleigh(2, 0, 4) == (0, 1)
    for arguments in ((-1, 1, 2), (0.1, 2, 1), (0.1, 1, np.inf), (np.nan, 1, 2)):
        with pytest.raises(ValueError, match="must"):
            rayleigh(*arguments)


@pytest.fixture
def exports(benchmark_path):
    return benchmark_path("exports").with_suffix("")


@pytest.mark.parametrize(
    ("file", "name", "rows", "norm"),
    [
        ("free_bar.sti.gz", None, 783, 1.201439309e13),
        ("free_bar.mas.gz", None, 783, 18669.19998),
        ("sol103_maewing1_femv5p2.pch1", "KAAX", 426, 2.016952915e10),
        ("sol103_maewing1_femv5p2.pch1", "MAAX", 426, 0.4655497254),
        ("model_STIF1.mtx", None, 14, 25739157.16),
        ("hospital_KD.mat", "D", 24, 18.01294729),
    ],
)
def test_public_exports(exports, file, name, rows, norm):
    X = dense(load_matrix(exports / file, name))
    assert X.shape == (rows, rows) and la.norm(X) == pytest.approx(norm, rel=1e-9)


def test_the_frequencies_that_calculix_found(exports):
    beam = load(exports / "ccx_beam", inputs=["84:3", "84:2"], damping=rayleigh(0.01, 200, 1300))
    poles = ctrlmor.reduce(beam, band=(10, 1500)).poles()
    assert_allclose(
        np.sort(abs(poles[poles.imag > 0]))[:3] / (2 * np.pi), [32.08286, 51.34284, 201.2527], 1e-4
    )


def test_ansys_full_file(exports, tmp_path):
    pytest.importorskip("ansys.mapdl.reader")
    beam = load(exports / "ansys_beam.full", inputs="321:z", damping=DAMPING)
    assert 0 < beam.K.shape[0] <= 963 and (beam.K != beam.K.T).nnz == 0
    (tmp_path / "cut.full").write_bytes((exports / "ansys_beam.full").read_bytes()[:300_000])
    with pytest.raises(ValueError, match="truncated"):
        load_matrix(tmp_path / "cut.full", "K")
