"""MAT and NumPy files from other programs."""

import struct
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from numpy.testing import assert_array_equal

from ctrlmor import ReductionWarning, SecondOrderSystem
from ctrlmor.io import load, load_matrix
from ctrlmor.linalg.matrices import dense

A, B, C = np.array([[-1.0, 2.0], [0.0, -3.0]]), np.array([[1.0], [4.0]]), np.array([[5.0, 6.0]])
E, K = np.diag([2.0, 3.0]), np.array([[2.0, -1.0], [-1.0, 1.0]])
ABC = {"A": A, "B": B, "C": C}


def fill(group, variables):
    for name, value in variables.items():
        if isinstance(value, dict):
            fill(group.create_group(name), value)
        elif sp.issparse(value):
            value, node = sp.csc_array(value), group.create_group(name)
            node["jc"], node.attrs["MATLAB_sparse"] = value.indptr.astype("u8"), np.uint64(value.shape[0])
            if value.nnz:
                node["ir"], node["data"] = value.indices.astype("u8"), paired(value.data)
        elif np.size(value):
            group[name] = paired(np.atleast_2d(value).T)
        else:
            group[name] = np.zeros(2, "u8")
            group[name].attrs["MATLAB_empty"] = np.uint8(1)
        group[name].attrs["MATLAB_class"] = np.bytes_("struct" if isinstance(value, dict) else "double")


def paired(values):
    return (
        np.rec.fromarrays([values.real, values.imag], names="real,imag")
        if np.iscomplexobj(values)
        else values
    )


def write_v73(path, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        fill(file, variables)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    return path


def write_v5(path, order, *variables):
    def element(code, data):
        return struct.pack(order + "II", code, len(data)) + data + bytes(-len(data) % 8)

    body = b"".join(element(14, b"".join(element(*part) for part in parts)) for parts in variables)
    path.write_bytes(b"MATLAB 5.0 MAT-file".ljust(124) + struct.pack(order + "HH", 0x100, 0x4D49) + body)
    return path


@pytest.fixture(params=["v6", "v7", "v7.3"])
def mat(request, tmp_path):
    def mat(**variables):
        path = tmp_path / "model.v2.mat"
        if request.param == "v7.3":
            return write_v73(path, variables)
        scipy.io.savemat(path, variables, do_compression=request.param == "v7")
        return path

    return mat


def assert_holds(sys, **matrices):
    for name, M in matrices.items():
        assert_array_equal(dense(getattr(sys, name)), dense(M), name)


@pytest.mark.parametrize("layout", [np.array, sp.csc_array])
@pytest.mark.parametrize("factor", [1, 1 + 5j])
def test_first_order(mat, layout, factor):
    sys = load(mat(A=layout(factor * A), B=layout(B), C=C, D=7, E=layout(E), hsv=np.ones((2, 2, 2))))
    assert_holds(sys, A=factor * A, B=B, C=C, D=[[7]], E=E)
    assert (sys.name, sys.dt, sp.issparse(sys.A)) == ("model_v2", 0, layout is sp.csc_array)


def test_struct_in_small_letters_with_empty_matrices(mat):
    sys = load(mat(plant={"a": A, "b": B, "c": C, "d": [], "e": []}, options={"tol": 1}, Ts=0.5))
    assert_holds(sys, **ABC, D=[[0]], E=np.eye(2))
    assert sys.dt == 0.5


def test_scalar_zero_feedthrough_of_several_channels(mat):
    assert_holds(load(mat(A=A, B=E, C=K, D=0)), D=np.zeros((2, 2)))


def test_comsol_names_win_over_the_divided_matrices(mat):
    fields = {"Mc": E, "MA": A, "MB": B, "A": A / 2, "B": B / 2, "C": C, "D": 0, "x0": B}
    assert_holds(load(mat(M=fields)), **ABC, E=E)


def test_second_order(mat):
    sys = load(mat(M=E, D=K / 10, K=sp.csc_array(K), B=B, C=C, Cv=2 * C))
    assert isinstance(sys, SecondOrderSystem)
    assert_holds(sys, M=E, D=K / 10, K=K, B=B, Cp=C, Cv=2 * C)
    assert_holds(load(mat(m=E, d=0, k=K, b=B, cv=C)), D=0 * K, Cp=0 * C, Cv=C)


@pytest.mark.parametrize(
    ("variables", "notice", "expected"),
    [
        ({"A": A, "B": B}, "transpose of B", {"C": B.T}),
        ({**ABC, "M": E}, "M is not used", {"E": np.eye(2)}),
        ({**ABC, "d": 3}, "d was taken as the model's D", {"D": [[3]]}),
        ({"M": E, "D": A, "K": K, "B": B}, "transpose of B", {"Cp": B.T}),
        ({"M": E, "K": K, "B": B, "C": C}, "undamped", {"D": 0 * K}),
        ({"M": E, "E": A, "K": K, "B": B, "C": C}, "E was taken as the damping", {"D": A}),
    ],
)
def test_assumptions_get_a_notice(mat, variables, notice, expected):
    with pytest.warns(ReductionWarning, match=notice):
        assert_holds(load(mat(**variables)), **expected)


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"X": A}, "needs the matrices A and B, or M, K and B; it holds X"),
        ({"A": A, "C": C}, "the matrix B is missing"),
        ({**ABC, "a": 1}, "both A and a"),
        ({"one": ABC, "two": ABC}, "several models"),
        ({**ABC, "B": B.T}, "Its transpose would fit"),
        ({**ABC, "A": A * np.nan}, "NaN"),
        ({**ABC, "D": {"x": 1}}, "D is text or a struct"),
        ({**ABC, "dt": 1, "Ts": 2}, "dt and Ts differ"),
        ({**ABC, "Ts": [1, 2]}, "Ts must be one real number"),
        ({"MA": A, "MB": B, "C": C}, "the matrix Mc is missing"),
        ({"M": E, "C": A, "K": K, "B": B}, "could be the damping or the output"),
        ({"M": E, "D": A, "E": A, "K": K, "B": B}, "both D and E"),
        ({"M": E, "D": A, "K": K, "B": B, "dt": 1}, "continuous in time"),
    ],
)
def test_refusals(mat, variables, message):
    with pytest.raises(ValueError, match=r"model\.v2\.mat: .*" + message):
        load(mat(**variables))


def test_sampling_time(mat):
    assert load(mat(**ABC), dt=0.1).dt == 0.1
    assert load(mat(**ABC, Ts=-1)).dt is True
    assert load(mat(**ABC, Ts=-1), dt=2).dt == 2
    assert load(mat(**ABC, dt=0.1), dt=0.1).dt == 0.1
    for stated, given in ((0.1, 0.2), (0, 0.1), (-1, 0), (0, True)):
        with pytest.raises(ValueError, match="contradicts"):
            load(mat(**ABC, Ts=stated), dt=given)


def test_struct_written_by_octave():
    sys = load(Path(__file__).parents[1] / "data" / "octave_v7.mat")
    assert_holds(sys, **ABC)
    assert sys.dt == 0.5


def test_one_matrix(mat):
    assert_array_equal(load_matrix(mat(X=B)), B)
    path = mat(Z=sp.csc_array((2, 3)), model={"K": K}, k=A)
    assert_array_equal(load_matrix(path, "Z").toarray(), np.zeros((2, 3)))
    assert_array_equal(load_matrix(path, "model.K"), K)
    assert_array_equal(load_matrix(path, "K"), A)
    with pytest.raises(ValueError, match="name the matrix to read"):
        load_matrix(path)


@pytest.mark.parametrize("order", "<>")
def test_doubles_packed_as_bytes(tmp_path, order):
    parts = (
        (6, struct.pack(order + "II", 6, 0)),
        (5, struct.pack(order + "ii", 2, 1)),
        (1, b"B"),
        (2, b"\xc8\0"),
    )
    M = load_matrix(write_v5(tmp_path / "B.mat", order, parts))
    assert_array_equal(M, np.array([[200.0], [0.0]]), strict=True)


def test_ss_object_gets_the_export_line(tmp_path):
    opaque = (6, struct.pack("<II", 17, 0)), (1, b"plant"), (1, b"MCOS"), (1, b"ss")
    new = write_v73(tmp_path / "new.mat", {"plant": np.arange(6, dtype="u4")})
    with h5py.File(new, "r+") as file:
        file["plant"].attrs["MATLAB_class"] = np.bytes_("ss")
    for path in (write_v5(tmp_path / "old.mat", "<", opaque), new):
        with pytest.raises(ValueError, match=r"\[A,B,C,D,E,Ts\] = dssdata\(plant\); save\("):
            load(path)


def test_links_out_of_an_hdf5_file_are_not_followed(tmp_path):
    other, path = write_v73(tmp_path / "other.mat", ABC), write_v73(tmp_path / "model.mat", {"B": B, "C": C})
    with h5py.File(path, "r+") as file:
        file["A"] = h5py.ExternalLink(str(other), "A")
    with pytest.raises(ValueError, match="only a link"):
        load(path)


def test_npz(tmp_path):
    np.savez(
        tmp_path / "model.npz", a=np.asfortranarray(A), b=B.ravel().astype("u1"), c=C.astype(">f4"), dt=0.1
    )
    sys = load(tmp_path / "model.npz")
    assert_holds(sys, **ABC)
    assert sys.dt == 0.1


@pytest.mark.parametrize("layout", ["csc", "csr", "coo", "dia"])
def test_scipy_npz(tmp_path, layout):
    M = np.hstack([A, B])
    sp.save_npz(tmp_path / "M.npz", sp.coo_array(M).asformat(layout))
    assert_array_equal(load_matrix(tmp_path / "M.npz").toarray(), M)


class Tripwire:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_nothing_is_unpickled(tmp_path):
    np.savez(tmp_path / "model.npz", A=np.array(Tripwire(tmp_path / "tripped")), B=B, C=C)
    with pytest.raises(ValueError, match="never unpickled"):
        load(tmp_path / "model.npz")
    assert not (tmp_path / "tripped").exists()


@pytest.mark.filterwarnings("ignore:.*transpose of B")
@pytest.mark.parametrize(
    "name",
    "build pde CDplayer heat-cont heat-disc iss beam MNA_1 constrained_chain_1201 rail_5177 MNA_5".split(),  # noqa: SIM905
)
def test_benchmarks(benchmark_path, name):
    expected, sys = scipy.io.loadmat(benchmark_path(name)), load(benchmark_path(name))
    expected = {"C": expected["B"].T, "E": sp.eye_array(sys.nstates), **expected}
    for key in "ABCE":
        assert getattr(sys, key).dtype == float
        assert (sp.csc_array(getattr(sys, key)) != sp.csc_array(expected[key])).nnz == 0
