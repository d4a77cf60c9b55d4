"""Tables and Matrix Market files, clean and as people save them."""

import gzip
import re

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from numpy.testing import assert_array_equal

from ctrlmor import ReductionWarning
from ctrlmor.io import load_matrix, market, text
from ctrlmor.io.market_fast import well_formed
from ctrlmor.linalg.matrices import dense

MATRIX = [[-1.5, 2500, 0], [0.25, -0.004, 3]]
CSV = "-1.5,2500,0\n0.25,-0.004,3\n"
BANNER = "%%MatrixMarket matrix coordinate real general\n"
MARKET = BANNER + "% note\n2 3 5\n1 1 -1.5\n1 2 2500\n2 1 0.25\n2 2 -0.004\n2 3 3\n"


@pytest.fixture
def read(tmp_path):
    def read(content, name="matrix.txt", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return dense(load_matrix(tmp_path / name, **options))

    return read


@pytest.fixture(params=["compiled", "python"])
def either_parser(request, monkeypatch):
    monkeypatch.setattr(market, "_MANY", 1 if request.param == "compiled" else 10**9)


WAYS_TO_SAVE = {
    "clean": lambda s: s,
    "bom": lambda s: s.encode("utf-8-sig"),
    "utf16": lambda s: s.encode("utf-16"),
    "utf16 without bom": lambda s: s.encode("utf-16-be"),
    "utf32": lambda s: s.encode("utf-32"),
    "code page": lambda s: (s + "% Größe\n").encode("cp1252"),
    "crlf": lambda s: s.replace("\n", "\r\n"),
    "cr": lambda s: s.replace("\n", "\r"),
    "no last newline": str.rstrip,
    "blank lines": lambda s: "\n" + s.replace("\n", "\n \n"),
    "padding": lambda s: s.replace("\n", " \t\n  "),
    "title": lambda s: "Stiffness of beam 2, in N/m\n" + s,
    "fortran": lambda s: s.replace("2500", "2.5D+03").replace("-0.004", "-4.0d-3"),
    "wide exponent": lambda s: s.replace("2500", "0.25+004"),
    "plus": lambda s: s.replace("2500", "+2500."),
    "unicode minus": lambda s: s.replace("-", "\u2212"),
    "dos end": lambda s: s + "\x1a",
    "gzip": lambda s: gzip.compress(s.encode()),
    "gzipped utf16": lambda s: gzip.compress(s.encode("utf-16")),
}


@pytest.mark.parametrize("way", WAYS_TO_SAVE)
def test_ways_to_save(read, either_parser, way):
    assert_array_equal(read(WAYS_TO_SAVE[way](CSV), "a.csv"), MATRIX)
    assert_array_equal(read(WAYS_TO_SAVE[way](MARKET), "a.mtx"), MATRIX)


@pytest.mark.parametrize(
    "content",
    [
        "-1,5;2500;0\n0,25;-0,004;3\n",
        "-1,5\t2500\t0\n0,25\t-0,004\t3\n",
        "-1,5 2500 0\n0,25 -0,004 3\n",
        '"-1,5",2500,0\n"0,25","-0,004",3\n',
        '"-1.5","2500","0"\n"0.25","-0.004","3"\n',
        "sep=;\n-1.5;2500;0\n0.25;-0.004;3\n",
        "  -1.5e0   2500   0\n  .25   -4e-3   3\n",
        "-1.5, 2500, 0;\n0.25, -0.004, 3;\n",
        "-1.5,\t2500,\t0\n0.25,\t-0.004,\t3\n",
        "-1.5|2500|0\n0.25|-0.004|3\n",
        "x1,x2,x3\n" + CSV,
        "2024 export; final,,\n,,\nx 1,x 2,x 3\n" + CSV + ",,\n",
        "# 2 3\n" + CSV,
        CSV.replace("\n", ",\n"),
        ",-1.5,2500,0\n,0.25,-0.004,3\n",
        ",0,1,2\n0,-1.5,2500,0\n1,0.25,-0.004,3\n",
        '"","V1","V2","V3"\n"1",-1.5,2500,0\n"2",0.25,-0.004,3\n',
        "state,a,b,c\nx1,-1.5,2500,0\nx2,0.25,-0.004,3\n",
    ],
)
def test_table_dialects(read, content):
    assert_array_equal(read(content), MATRIX)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("7", [[7]]),
        ("load\n1\n2\n", [[1], [2]]),
        ("0,1\n-2,-3\n", [[0, 1], [-2, -3]]),
        ("1,2\n3,4\n", [[1, 2], [3, 4]]),
        ("1+2i,-3j\n(1e1-2e0j),4\n", [[1 + 2j, -3j], [10 - 2j, 4]]),
        ("1,5;2\n3;4\n", [[1.5, 2], [3, 4]]),
    ],
)
def test_small_tables(read, content, expected):
    assert_array_equal(read(content), expected)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no numbers"),
        ("a,b\n", "line 1: it holds no numbers"),
        ("1,2,3\n\n4,5\n", "line 3: the row has length 2, but line 1 has 3"),
        ("1,2\n4,5,6\n", "line 2: the row has length 3"),
        ("a,b,c\n1.0,2,\n3.0,4,\n", "line 3: a value is missing in the column 'c'"),
        ("a,b,c\n,1.0,2\n,3.0,4\n", "line 3: a value is missing in the column 'a'"),
        ("0,5\n1\n", "line 2: the row has length 1, but line 1 has 2. Pass decimal="),
        ("1,,3\n4,5,6\n", "line 1: a value is missing"),
        (",2,3\n4,5,6\n", "line 1: a value is missing"),
        ("x,2,3\n4,5,6\n", "line 1: 'x' is not"),
        ("NaN,NaN\n4.0,5\n", "line 1: 'NaN' is not"),
        ("#N/A,2\n4.0,5\n", "line 1: '#N/A' is not"),
        ("1x\n2\n", "line 1: '1x' is not"),
        ("1 2\n3 1e999\n", "line 2: '1e999' is too large"),
        ("1 2\n3 1_0\n", "line 2: '1_0' is not"),
        ("1 2\nnext block\n3 4\n", "line 2: 'next' is not"),
        ("1,5;2.5\n", "line 1: '1,5' has a comma, and '2.5' has a point"),
        ("1.234;2\n", "line 1: '1.234' can have three decimals or a separator of thousands"),
        ('"1,234",2\n', "line 1: '1,234' can have three decimals"),
        ("1,05\n2,5\n", "two numbers or one with a decimal comma"),
        ("# name: A\n# type: sparse matrix\n1 1 5\n", "Octave's text format"),
        (b"\x01\x00\x00\x00\x02\x03" * 20, "binary or damaged"),
        (gzip.compress(CSV.encode(), mtime=0)[:-6], "truncated"),
        (CSV.encode("utf-16")[:-1], "truncated"),
    ],
)
def test_faulty_tables(read, content, message):
    with pytest.raises(ValueError, match=r"matrix\.txt.*" + re.escape(message)):
        read(content)


def test_decimal_settles_doubts(read):
    column = "1,5\n2,25\n3,5\n"
    with pytest.warns(ReductionWarning, match="read as two"):
        assert read(column).shape == (3, 2)
    assert_array_equal(read(column, decimal=","), [[1.5], [2.25], [3.5]])
    assert_array_equal(read(column, decimal="."), [[1, 5], [2, 25], [3, 5]])
    assert_array_equal(read("1.234;2.000,5\n", decimal=","), [[1234, 2000.5]])
    assert_array_equal(read("1.234;2,000.5\n", decimal="."), [[1.234, 2000.5]])
    assert_array_equal(read(MARKET.replace(".", ","), decimal=","), MATRIX)
    with pytest.raises(ValueError, match=r"'1\.5' is not a number with the decimal mark ','"):
        read("1.5;2\n", decimal=",")


def test_column_numbers_get_a_notice(read):
    with pytest.warns(ReductionWarning, match="line 1: '0,1' was read as a row"):
        assert read("0,1\n0.5,1.0\n2.0,3.0\n").shape == (3, 2)


@pytest.mark.parametrize("layout", [np.array, sp.coo_array])
@pytest.mark.parametrize("symmetry", ["general", "symmetric", "skew-symmetric", "hermitian"])
@pytest.mark.parametrize("unit", [0, 1j])
def test_what_scipy_writes(tmp_path, either_parser, layout, symmetry, unit):
    X, Y = np.random.default_rng(0).standard_normal((2, 4, 4))
    M = X + unit * Y
    M = M + {"general": 0, "symmetric": M.T, "skew-symmetric": -M.T, "hermitian": M.conj().T}[symmetry]
    scipy.io.mmwrite(tmp_path / "M.mtx", layout(M), symmetry=symmetry)
    result = load_matrix(tmp_path / "M.mtx")
    assert isinstance(result, np.ndarray if layout is np.array else sp.coo_array)
    assert_array_equal(dense(result), M)


def test_patterns_repeats_and_upper_triangles(read, either_parser):
    assert_array_equal(read(BANNER.replace("real", "pattern") + "1 2 1\n1 2\n"), [[0, 1]])
    assert_array_equal(read(BANNER + "1 1 2\n1 1 2\n1 1 3\n"), [[5]])
    assert_array_equal(read(BANNER + "1 2 0\n"), [[0, 0]])
    assert_array_equal(read(BANNER.replace("general", "symmetric") + "2 2 1\n1 2 3\n"), [[0, 3], [3, 0]])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.25", "0,25", "line 6: '0,25' has a comma"),
        ("0.25", "0.25 7", "line 6: expected 3 numbers, but found 4"),
        ("2 1 0.25", "2 1.25", "line 6: expected 3 numbers, but found 2"),
        ("0.25", "0.2.5", "line 6: '0.2.5' is not"),
        ("0.25", "2-5", "line 6: '2-5' is not"),
        ("0.25", "1e", "line 6: '1e' is not"),
        ("0.25", "nan", "line 6: 'nan' is not"),
        ("0.25", "1e999", "line 6: '1e999' is too large"),
        ("2 1 ", "0 1 ", "line 6: the row 0 is not a whole number from 1 to 2"),
        ("2 1 ", "2 4 ", "line 6: the column 4 is not"),
        ("2 1 ", "2 1.5 ", "line 6: the column 1.5 is not"),
        ("2 3 5", "2 3 6", "line 8: it ends after 5 of the 6 entries"),
        ("2 3 5", "2 3 4", "line 8: there are more entries than the 4"),
        ("2 3 5", "2 3", "line 3: expected the numbers of rows, columns and entries"),
        ("general", "symmetric", "line 3: a symmetric matrix must be square"),
        ("general\n% note\n2 3", "symmetric\n3 3", "has entries in both"),
        ("real", "rael", "line 1: the banner must be"),
        (BANNER, "", "line 2: this looks like a line of sizes with no banner"),
    ],
)
def test_faulty_matrix_market(read, either_parser, old, new, message):
    with pytest.raises(ValueError, match=r"a\.mtx.*" + re.escape(message)):
        read(MARKET.replace(old, new), "a.mtx")


def test_grammar_check_agrees_with_a_regular_expression():
    value = r"[-+]?(?=[\d.])\d*\.?\d*([eE][-+]?\d+)?"
    grammar = re.compile(rf"[ \t]*(\d+[ \t]+\d+[ \t]+{value}[ \t]*)?\r?")
    rng, verdicts = np.random.default_rng(0), []
    for _ in range(3000):
        line = list("12 345 -6.75e+08")
        for at in rng.integers(len(line), size=2):
            line[at] = rng.choice(["", "", "7", "77", " ", "\t", "\r", ".", "-", "+", "E", ",", "x"])
        block = "1 1 1\n" * rng.integers(24) + " " * rng.integers(6) + "".join(line) + "\n1 1 1\n"
        verdicts.append(well_formed(block.encode(), 1))
        assert verdicts[-1] == bool(grammar.fullmatch("".join(line))), line
    assert 100 < sum(verdicts) < 2900


def test_large_clean_files_take_the_compiled_parser_across_blocks(read, tmp_path, monkeypatch):
    M = sp.random_array((90, 70), density=0.4, rng=np.random.default_rng(0))
    scipy.io.mmwrite(tmp_path / "M.mtx", M, comment="long\n" * 300)
    monkeypatch.setattr(text, "_BLOCK", 1000)
    monkeypatch.delattr(market, "records")
    content = (tmp_path / "M.mtx").read_text()
    for variant in (content, content.replace("\n", "\r\n").replace("E", "D"), content.encode("utf-16")):
        assert_array_equal(read(variant), M.toarray())
