"""Netlists, against ngspice and against closed forms."""

import bz2
import gzip
import lzma
import math

import control as ct
import numpy as np
import pytest
import scipy.io
from circuits import random_circuit
from ngspice import mismatch, port_response

import ctrlmor
from ctrlmor import ReductionWarning, load, save


@pytest.fixture
def read(tmp_path):
    def model(cards, ports=("a",), **keywords):
        (tmp_path / "c.cir").write_text(f"title\n{cards}\n", encoding="utf-8")
        return load(tmp_path / "c.cir", ports=ports, **keywords)

    return model


def test_random_circuits_agree_with_ngspice(read, tmp_path):
    for seed in range(100):
        cards, ports = random_circuit(seed)
        drive = ("current", "voltage")[seed % 2]
        points, G = port_response(tmp_path, cards, ports, 1e3, 1e9, drive, per_decade=1)
        assert mismatch(read(cards, ports, drive=drive)(points), G) < 1e-9, seed


def test_a_subcircuit_written_by_scikit_rf(benchmark_path, tmp_path):
    path = benchmark_path("netlists/skrf_agilent").with_suffix(".sp")
    cards = f".include {path}\nX1 a b c d s_equivalent"
    points, Z = port_response(tmp_path, cards, "abcd", 1e7, 1e10, per_decade=10)
    assert mismatch(load(path)(points), Z) < 1e-9


def test_the_ibm_power_grid(benchmark_path, tmp_path):
    ports = ["n0_2679_17913", "n1_9333_17927", "n1_5114_647", "n1_333_2408"]
    grid = load(benchmark_path("netlists/ibmpg1t").with_suffix(".spice.bz2"), ports=ports)
    data = scipy.io.loadmat(benchmark_path("models/ibmpg1t"))
    assert mismatch(grid([1e9j]), ctrlmor.dss(data["A"], data["B"], data["C"], E=data["E"])([1e9j])) < 1e-9
    rom = ctrlmor.reduce(grid, band=(1e6, 1e11))
    assert rom.nstates <= 24 and ctrlmor.is_passive(rom)
    save(tmp_path / "grid.sp", rom)
    points, Z = port_response(tmp_path, ".include grid.sp\nX1 a b c d grid", "abcd", 1e6, 1e10, per_decade=1)
    exact = grid(points)
    error, gain = (np.linalg.norm(X, 2, axis=(0, 1)).max() for X in (Z - exact, exact))
    assert error < 1e-3 * gain


@pytest.mark.parametrize("drive", ["current", "voltage"])
def test_a_passive_circuit_has_the_passive_form(read, drive):
    cards = (
        "R1 a b 2\nL1 b c 1m\nL2 d 0 2m\nK1 L1 L2 -0.9\nC1 c d 1u\nV1 d e 5\nR2 e 0 7\nI1 a 0 1\nC2 e a 1n"
    )
    sys = read(cards, ["a", ("c", "e")], drive=drive)
    E, A = sys.E.toarray(), sys.A.toarray()
    assert (E == E.T).all() and (sys.B != sys.C.T).nnz == 0
    assert np.linalg.eigvalsh(E).min() > -1e-20 and np.linalg.eigvalsh(A + A.T).max() < 1e-15
    labels = [["i(a)", "i(c,e)"], ["v(a)", "v(c,e)"]]
    assert [sys.input_labels, sys.output_labels] == labels[:: 1 if drive == "current" else -1]


VALUES = {
    "1meg": 1e6,
    "1M": 1e-3,
    "10uF": 1e-5,
    "10µ": 1e-5,
    "4k7": 4700,
    "4R7": 4.7,
    "2.2kΩ": 2200,
    "1e3k": 1e6,
    "1D3": 1e3,
    "2mil": 50.8e-6,
    "1F": 1e-15,
    "5ohm": 5,
    "r = 5": 5,
    "6 m=2 scale=3": 9,
    "1k tc1=0.01 tc2=1e-4": 1000,
    "1k tc=0.01,1e-4\n.temp 37": 1110,
    "{-2^2 + 2^3^2 * 2**-1}": 28,
    "'1k / (2 + 3) - 7 % 4'": 197,
    "{max(1, min(2, 3)) * sqrt(16) + log(exp(2)) + pwr(-2, 3)}": 18,
    "{1 > 2 || !1 ? 1/0 : 2*pi}": 2 * math.pi,
    "r={x == 2 ? 3 : 4} m=3\n.param x=2": 1,
    "late\n.param late = 2 * early, early = 3": 6,
    "{f(2, 3)}\n.func f(x, y) {x * g(y)}\n.param g(x)='x + k' k=1": 8,
    "p2000\n.param p0=0\n" + "\n".join(f".param p{k + 1}=p{k}+1" for k in range(2000)): 2000,
}


@pytest.mark.parametrize("text", VALUES, ids=lambda text: text[:30])
def test_values(read, text):
    assert read(f"R1 a 0 {text}").dcgain() == pytest.approx(VALUES[text], rel=1e-12)


HIERARCHY = """
.param r=7 n=2
.global rail
.subckt leaf p q params: r=1 c={r*1n}
R1 p mid {r}
C1 mid q {c}
R2 mid rail {r*n}
V1 q k 0
R3 k 0 50
H1 h 0 V1 20
R4 h p 300
F1 p 0 V1 0.5
.ends leaf
.subckt branch p q n=5
.subckt own p
L1 p 0 1u
.ends
X1 p m leaf r={2*r}
X2 m q leaf m=3
X3 m own
.ends
X1 a b branch
X2 b 0 branch n=3
Rr rail gnd 10
"""


def test_hierarchy_agrees_with_ngspice(read, tmp_path):
    # ngspice's m= leaves H as it is, so there the three copies are written out.
    spelled = HIERARCHY.replace("X2 m q leaf m=3", "X2 m q leaf\nX4 m q leaf\nX5 m q leaf")
    points, Z = port_response(tmp_path, spelled, ["a", "b"], 1e4, 1e9)
    assert mismatch(read(HIERARCHY, ["a", "b"])(points), Z) < 1e-9


def test_polynomial_sources_of_degree_one_agree_with_ngspice(read, tmp_path):
    cards = """
R1 a b 10
V1 b c 0
R2 c 0 20
C1 c d 1n
V2 d 0 0
E1 e 0 POLY(2) (a,0) (c,d) 0.3 0.5 -2 0
R3 e a 70
G1 c 0 poly(1) a b 1m 0.02
F1 a 0 poly(2) V1 V2 0 0.1 0.4
H1 h 0 poly(2) V2 V1 0 15 3
R4 h c 40
"""
    points, Z = port_response(tmp_path, cards, ["a", "c"], 1e4, 1e9)
    assert mismatch(read(cards, ["a", "c"])(points), Z) < 1e-9
    assert read("G1 a 0 poly(1) a 0 0.25").dcgain() == pytest.approx(4)


def test_subcircuits_parameters_and_inner_nodes(read):
    library = ".param k=1\n.subckt Half In r=2\nR1 in mid {k*r}\nR2 mid 0 1\n.ends\n"
    sys = read(library, None)
    assert (sys.name, sys.input_labels, sys.dcgain()) == ("half", ["i(in)"], pytest.approx(3))
    assert read(library, None, parameters={"R": "1k", "k": 2}).dcgain() == pytest.approx(2001)
    library += ".subckt pair p\nX1 p half\nX2 p half\n.ends\n"
    assert read(library, None).dcgain() == pytest.approx(1.5)
    assert read(library, None, subcircuit="HALF").dcgain() == pytest.approx(3)
    inner = read(library, "x1.mid")
    assert (inner.input_labels, inner.dcgain()) == (["i(x1:mid)"], pytest.approx(5 / 6))


def test_a_circuit_without_ground(read):
    cards = ".subckt series p n\nR1 p n 4\n.ends"
    admittance = read(cards, None)
    assert admittance.input_labels == ["v(p)", "v(n)"]
    np.testing.assert_allclose(admittance.dcgain(), [[0.25, -0.25], [-0.25, 0.25]])
    assert read(cards, [("p", "n")]).dcgain() == pytest.approx(4)


def test_sources_are_zeroed(read):
    assert read(
        "R1 a b 2\nV1 b c 9 ac 1\nR0 c d 0\nR2 d 0 3\nI1 a x pwl(0 0 1 1) r=0"
    ).dcgain() == pytest.approx(5)
    with pytest.warns(ReductionWarning, match="port a is shorted"):
        assert read("V1 a 0 ac 1\nR1 a 0 1").dcgain() == 0


PLAIN = "A filter, 1 µF\nR1 in out 1k\nL1 out x 1.1m\nC1 x 0 1u\nE1 y 0 x 0 2\nR2 y in 4.7k\n.end\n"
TYPED = {
    "upper case": PLAIN.upper().encode(),
    "crlf and bom": PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
    "cr": PLAIN.replace("\n", "\r").encode(),
    **{
        name: PLAIN.replace("1u", "1µF").encode(name)
        for name in ("cp1252", "utf-16", "utf-16-le", "utf-32-be")
    },
    **{module.__name__: module.compress(PLAIN.encode()) for module in (gzip, bz2, lzma)},
    "blanks": ("\n\n" + PLAIN.replace(" ", " \t\xa0").replace("\n", " \n\n  ")).encode(),
    "no end": PLAIN.removesuffix("\n.end\n").encode(),
    "blank title": PLAIN.replace("A filter, 1 µF", "").encode(),
    "title like a card": PLAIN.replace("A filter, 1 µF", "RC low pass 1").encode(),
    "comments": PLAIN.replace("1k", "1k ; it's a").replace("1u", "1u $ b\n* R9 in 0 1").encode(),
    "continued": PLAIN.replace(" out 1k", "\n* between\n\n+out \\\\\n1k").encode(),
    "punctuation": PLAIN.replace("y 0 x 0", "(y, GND) vcvs (x, 0)").encode(),
    "pspice nodes": PLAIN.replace(" x ", " $N_0001 ").encode(),
    "numbers": PLAIN.replace("4.7k", "4K7").replace("1.1m", "1.1E-3H").encode(),
    "analyses": PLAIN.replace(
        ".end", ".ac dec 1 1 9\n.control\nrun\n.endc\n.model d d\n.end\nnotes"
    ).encode(),
}


@pytest.mark.parametrize("form", TYPED)
def test_the_model_is_the_same_however_it_is_typed(tmp_path, form):
    (tmp_path / "plain.cir").write_text(PLAIN, encoding="utf-8")
    (tmp_path / "typed.txt").write_bytes(TYPED[form])
    plain, typed = (load(tmp_path / name, ports=["in", "out"]) for name in ("plain.cir", "typed.txt"))
    for name in "EABC":
        np.testing.assert_array_equal(getattr(typed, name).toarray(), getattr(plain, name).toarray())


def test_includes_and_libraries(read, tmp_path):
    (tmp_path / "My Parts").mkdir()
    (tmp_path / "My Parts" / "corners.lib").write_text(
        ".lib slow\n.param r=2\n.lib corners.lib common\n.endl\n.lib fast\n.param r=1\n.endl fast\n"
        ".lib common\n.inc load.inc.gz\n.endl\n"
    )
    (tmp_path / "My Parts" / "load.inc.gz").write_bytes(gzip.compress(b"R1 a b {r}\n.end\n"))
    (tmp_path / "tail.lib").write_text(
        ".subckt tail p\nR1 p 0 3\n.ends\n.subckt unused p\nQ1 p p 0 npn\n.ends"
    )
    cards = ".lib tail.lib\n.include 'tail.lib'\n.LIB \"my parts\\Corners.lib\" Slow\nX1 b tail"
    assert read(cards).dcgain() == pytest.approx(5)


@pytest.mark.parametrize("drive", ["current", "voltage"])
def test_saving_and_loading_keeps_the_response_and_passivity(tmp_path, drive):
    rom = ctrlmor.reduce(ctrlmor.models.rlc_line(40), 16, method="prima")
    ladder = ct.ss(np.eye(9, k=-1) - np.eye(9), np.eye(9, 1), np.ones((1, 9)), 9)
    for sys, rate in ((ct.ss(rom.A, rom.B, rom.C, rom.D), 1e9), (ladder, 1), (ct.tf([1, 1, 2], [1, 1]), 1)):
        save(tmp_path / "rom.sp", sys, drive=drive)
        again, points = load(tmp_path / "rom.sp", drive=drive), 1j * rate * np.logspace(-3, 3, 25)
        assert mismatch(again(points, squeeze=False), sys(points, squeeze=False)) < 1e-10
        assert ctrlmor.is_passive(again)


@pytest.mark.parametrize("match_dc", [False, True])
def test_a_reduced_circuit_is_passive_and_lifts_to_its_nodes(read, match_dc):
    sections = [f"R{i} n{i} m{i} 20\nL{i} m{i} n{i + 1} 1n\nC{i} n{i + 1} 0 0.4p" for i in range(40)]
    line = read("\n".join([*sections, "Ra n0 0 200", "Rb n40 0 200"]), ["n0", "n40"])
    exact = line(points := 1j * np.geomspace(1e6, 3e10, 200))
    rom = ctrlmor.reduce(line, band=(1e6, 3e10), match_dc=match_dc)
    assert ctrlmor.is_passive(rom)
    assert abs(rom(points) - exact).max() < 1e-3 * np.linalg.norm(exact, 2, axis=(0, 1)).max()
    steady = np.linalg.solve(-rom.A, rom.B)
    assert mismatch(line.C @ rom.lift(steady), line.dcgain()) < (1e-9 if match_dc else 1e-2)
