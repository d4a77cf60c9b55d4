"""Absurd claims are refused before allocation, and random damage ends in our own errors."""

import gzip
import io
import json
import lzma
import struct
import tracemalloc
import zipfile
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

from ctrlmor.errors import InsufficientMemoryError
from ctrlmor.io import load, load_matrix, market
from ctrlmor.io.source import FileError

DATA = Path(__file__).parents[1] / "data"
BANNER = b"%%MatrixMarket matrix coordinate real general\n"
MAT_HEADER = b"MATLAB 5.0 MAT-file".ljust(124) + b"\x00\x01IM"


def npy_header(shape):
    file = io.BytesIO()
    np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": shape})
    return file.getvalue()


def zipped(**members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in members.items():
            archive.writestr(f"{name}.npy", content)
    return file.getvalue()


def mat_header(rows, columns):
    body = struct.pack("<4I2I2iHH4s2I", 6, 8, 6, 0, 5, 8, rows, columns, 1, 1, b"A", 9, 0)
    return MAT_HEADER + struct.pack("<II", 14, len(body)) + body


def level_4():
    file = io.BytesIO()
    scipy.io.savemat(
        file, {"A": sp.csc_array([[-1.0, 1j], [0, -2]]), "B": [[1], [2]], "t": "text"}, format="4"
    )
    return file.getvalue()


def plain_mat():
    file = io.BytesIO()
    model = {"A": sp.csc_array([[-1.0, 1j], [0, -2]]), "B": [[1], [2]], "C": [[1.0, 0.0]], "note": "text"}
    scipy.io.savemat(file, {"sys": model, "Ts": 0.1})
    return MAT_HEADER + file.getvalue()[128:]


CLAIMS = {
    "rows.mtx": BANNER + b"1000000000000 1000000000000 1\n1 1 1\n",
    "entries.mtx": BANNER + b"9 9 1000000000000\n1 1 1\n",
    "dense.mtx": BANNER.replace(b"coordinate", b"array") + b"1000000 1000000\n1\n",
    "index.mtx": b"1 1 0.5\n1000000000000 1000000000000 0.5\n",
    "rows.rua": b"title\n3 1 1 1\nRUA 1000000000000 1000000000000 1 0\n(3I8) (3I8) (3E20.12)\n",
    "rows.npy": npy_header((10**12, 1)),
    "dense.npz": zipped(A=npy_header((10**6, 10**6))),
    "rows.sti": b"1 1 0.5\n1000000000000 1000000000000 0.5\n",
    "dense.mat": mat_header(10**6, 10**6),
}


@pytest.mark.parametrize("name", CLAIMS)
def test_absurd_claims(tmp_path, name):
    (tmp_path / name).write_bytes(CLAIMS[name])
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=rf"{name}.*above the limit.*raise max_"):
            load_matrix(tmp_path / name)
        assert tracemalloc.get_traced_memory()[1] < 2e7
    finally:
        tracemalloc.stop()


def test_absurd_claim_in_hdf5(tmp_path):
    with h5py.File(tmp_path / "A.mat", "w", userblock_size=512) as file:
        file.create_dataset("A", (10**12, 2), "f8", chunks=(8, 2))
    with open(tmp_path / "A.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    with pytest.raises(ValueError, match="raise max_size"):
        load_matrix(tmp_path / "A.mat")


def test_limits_are_adjustable_and_count_unpacked_bytes(tmp_path):
    path = tmp_path / "A.mtx"
    path.write_bytes(CLAIMS["rows.mtx"])
    assert load_matrix(path, max_size=10**12).shape == (10**12, 10**12)
    packed = zlib.compress(struct.pack("<II", 14, 10**6) + mat_header(1, 1)[136:].ljust(10**6, b"\0"))
    for content in (gzip.compress(b"0 " * 10**6), MAT_HEADER + struct.pack("<II", 15, len(packed)) + packed):
        path.write_bytes(content)
        with pytest.raises(ValueError, match="raise max_bytes"):
            load_matrix(path, max_bytes=10**5)


def hdf5_with_a_swollen_chunk(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        dataset = file.create_dataset("A", (1, 1), "f8", chunks=(1, 1), compression="gzip")
        dataset.id.write_direct_chunk((0, 0), zlib.compress(bytes(10**7)))
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def archive_of(content, method):
    def write(path):
        with zipfile.ZipFile(path, "w", method) as archive:
            archive.writestr("A.npy", content + bytes(10**7))

    return write


def with_report(details):
    def write(path):
        arrays = dict(np.load(DATA / "format_1.npz"))
        info = json.loads(str(arrays["ctrlmor_info"]))
        info["report"]["details"] = {"swollen": details}
        with open(path, "wb") as file:
            np.savez_compressed(file, **arrays | {"ctrlmor_info": json.dumps(info)})

    return write


SWOLLEN = {
    "chunk": (hdf5_with_a_swollen_chunk, "does not unpack to its stated size"),
    "bzip2 member": (archive_of(npy_header((1, 1)), zipfile.ZIP_BZIP2), "NumPy does not use"),
    "header": (archive_of(b"\x93NUMPY\x02\x00" + struct.pack("<I", 10**7), zipfile.ZIP_DEFLATED), "claims"),
    "strings": (with_report({"$array": ["str", [2001], ["x" * 20_000] + [""] * 2000]}), "raise max_bytes"),
    "lists": (with_report([[]] * 50_000), "raise max_bytes"),
    "xz": (lambda path: path.write_bytes(lzma.compress(b"* note\n" * 10**6, preset=0)), "raise max_bytes"),
}


@pytest.mark.parametrize("name", SWOLLEN)
def test_max_bytes_bounds_what_is_unpacked(tmp_path, name):
    write, message = SWOLLEN[name]
    write(tmp_path / "model")
    read = load if name in ("strings", "lists") else load_matrix
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=message):
            read(tmp_path / "model", max_bytes=10**6)
        assert tracemalloc.get_traced_memory()[1] < 8e6
    finally:
        tracemalloc.stop()


SAMPLES = {
    "table.csv": b'title\n"a";b;c\n1,5;2e3;-3\n4;5,25;6+1i\n',
    "table.txt": b"# note\n1.5 2D3 -3\n4 5.25 6\n",
    "wide.csv": "a,b\r\n1.5,2\r\n3,4\r\n".encode("utf-16"),
    "packed.csv": gzip.compress(b"1.5,2\n3,4\n", mtime=0),
    "general.mtx": BANNER + b"% note\n3 3 3\n1 1 2.5\n2 1 -1e3\n3 3 4\n",
    "array.mtx": b"%%MatrixMarket matrix array complex hermitian\n2 2\n1 0\n2 3\n4 0\n",
    "nodes.mtx": b"-1,1, -1,1, 5.0\n7,1, -1,1, -2.0\n7,1, 7,1, 4.0\n",
    "pairs.mtx": b"1 1 5.0\n2 1 -2.0\n1 2 4.0\n",
    "K.rsa": b"title\n3 1 1 1 0\nRSA 2 2 3 0\n(3I2) (3I2) (1P3E8.1)\n 1 3 4\n 1 2 2\n 4.0E+00-1.0E+00 3.0E+00\n",
    "vector.npy": npy_header((2,)) + bytes(16),
    "K.sti": b"1 1 5.0\n1 2 -2.0\n2 2 4.0\n",
    "K.pch": b"DMIG,K,0,6,2,0,,,2\nDMIG,K,7,2,,7,1,-2.0\n,7,2,4.+3\n"
    b"DMIG    K       7       1               7       1       5.\n",
    "level4.mat": level_4(),
    "plain.mat": plain_mat(),
    "saved.mat": (DATA / "format_1.mat").read_bytes(),
    "saved.npz": (DATA / "format_1.npz").read_bytes(),
}
PIECES = [b"", b"\n", b" ", b",", b";", b'"', b"-", b".", b"e", b"0", b"9" * 12, b"\xff", b"\0", b"%", b"\r"]


def damaged(content, rng):
    content = bytearray(content)
    for _ in range(rng.integers(1, 4)):
        at, kind = rng.integers(len(content) + 1), rng.integers(10)
        if kind == 0:
            del content[at:]
        elif kind < 5:
            content[at : at + rng.integers(3)] = PIECES[rng.integers(len(PIECES))]
        else:
            content[at : at + 1] = rng.bytes(1)
    return content


@pytest.mark.filterwarnings("ignore::ctrlmor.ReductionWarning")
@pytest.mark.parametrize("name", SAMPLES)
def test_random_damage(tmp_path, monkeypatch, name, rounds=200):
    monkeypatch.setattr(market, "_MANY", 1)
    read = load if name.endswith((".mat", ".npz")) else load_matrix
    rng, path, refused = np.random.default_rng(0), tmp_path / name, 0
    path.write_bytes(SAMPLES[name])
    read(path)
    for _ in range(rounds):
        path.write_bytes(damaged(SAMPLES[name], rng))
        try:
            read(path, max_size=1000, max_bytes=10**6)
        except (FileError, InsufficientMemoryError) as error:
            assert name in str(error)
            refused += 1
    assert refused > rounds / 10
