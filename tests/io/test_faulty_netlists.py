"""What a netlist cannot be: each fault is named, and none takes long or much memory to find."""

import os
import re
import tracemalloc

import numpy as np
import pytest
from circuits import random_circuit

from ctrlmor import ReductionWarning, load
from ctrlmor.io.source import FileError


def doubling(body, times=60):
    levels = [f".subckt s{k + 1} p\nX1 p s{k}\nX2 p s{k}\n.ends" for k in range(times)]
    return "\n".join([f".subckt s0 p\n{body}\n.ends", *levels, f"X1 a s{times}"])


CHAIN = "\n".join(f".subckt s{k} p\nX1 p s{k + 1}\n.ends" for k in range(2000))
CALLS = "\n".join(f".func f{k + 1}(x) {{f{k}(x) + f{k}(x)}}" for k in range(40))
FAULTS = {
    "Q1 a b 0 npn": "line 3: 'Q1': it is a transistor",
    ".subckt s p\nD7 p 0 d\n.ends\nX1 a s": "line 4: 'D7': it is a diode",
    "T1 a 0 b 0 z0=50 td=1n": "'T1': it is a distributed line",
    "E1 a 0 value={v(a)^2}": "behavioural",
    "G1 a 0 poly(1) a 0 0 1 2": "nonlinear",
    "G1 a 0 poly(2) a 0 1": "after POLY, expected",
    "R2 a 0 1x": "means meg to HSPICE",
    "E1 b 0 laplace {v(a)} {1/s}": "behavioural",
    "L1 a 0 1u Rser=2": "'rser' is not supported",
    "V1 a b 0 Rser=2": "'rser' is not supported",
    "V1 a b dc 0 portnum 1 z0 50": "holds a resistor",
    "R2 a 0 rmod l=1u w=1u": "'l' is not supported",
    "R2 a 0 1,5k": "expected two nodes and a value",
    "R2 a 0 1.2.3": "neither a number nor an expression",
    "R2 a 0 1e999": "no finite value",
    "R2 a 0 1e-320": "too large for double precision",
    "R2 a 0 {1/0}": "no finite value",
    "R2 a 0 {2": "stray {",
    "R2 a 0 {nope}": "'nope' is neither a number nor a parameter",
    "R2 a 0 {__import__(1)}": "no function '__import__'",
    "R2 a 0 {" + "(" * 5000 + "1" + ")" * 5000 + "}": "nested more than 50 deep",
    "R2 a 0 x\n.param x=y y=x": "line 4: the parameters y and x are defined by each other",
    "R2 a 0 {f(1)}\n.func f(x) {f(x)}": "calls itself",
    "R2 a 0 {f40(1)}\n.func f0(x) {x}\n" + CALLS: "more than 10000 calls",
    "r1 a 0 2": "line 3: 'r1': this name was used before, in c.cir, line 2",
    "L1 a 0 1\nL2 a 0 1\nK1 L1 L2 1.1": "between -1 and 1",
    "K1 L1 L2 0.5": "no inductor 'l1'",
    "F1 a 0 Vx 2": "no voltage source 'vx'",
    "R2 x y 1": "floating nodes x, y",
    "G1 a 0 x 0 1": "floating node x",
    ".subckt s p\nC1 u v 1\n.ends\nX1 a s": "floating nodes x1.u, x1.v",
    "V1 b 0 1\nV2 b c 1\nE1 c 0 a 0 2": "loop of voltage sources and short circuits: V1 (line 3), V2 (line 4), E1",
    "V1 b b 1": "loop of voltage sources and short circuits: V1",
    "E1 b 0 b 0 1": "no unique solution",
    "X1 a nothing": "no subcircuit 'nothing'",
    ".subckt s p q\n.ends\nX1 a s": "1 nodes, but s has 2 pins",
    ".subckt s p r=1\n.ends\nX1 a s rr=2": "no parameter 'rr'; it has r",
    ".subckt s p\nR1 p 0 1": "line 3: this .subckt has no .ends",
    ".subckt s p\n.ends\n.subckt s q\n.ends": "defined differently",
    ".subckt s p\nX1 p t\n.ends\n.subckt t p\nX1 p s\n.ends\nX1 a s": "'s' contains itself",
    doubling("R1 p 0 1"): "raise max_bytes",
    doubling(""): "with its subcircuits expanded",
    CHAIN + "\nX1 a s0": "nested more than 100 deep",
    ".if (1)\n.endif": "'.if' is not supported",
    ".options rshunt=1e9": "adds elements",
    ".control\nR2 a 0 1": "no .endc",
    ".include c.cir": "includes itself",
    ".include absent.inc": "'absent.inc' does not exist",
    ".lib c.cir tt": "no section 'tt'",
}


@pytest.mark.parametrize("cards", FAULTS, ids=lambda cards: cards[:30])
def test_faults_are_named(tmp_path, cards):
    (tmp_path / "c.cir").write_text(f"title\nR1 a 0 1\n{cards}\n")
    tracemalloc.start()
    try:
        with pytest.raises(FileError, match=r"c\.cir.*" + re.escape(FAULTS[cards])):
            load(tmp_path / "c.cir", ports=["a"])
        assert tracemalloc.get_traced_memory()[1] < 2e7
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({}, 'as in ports=["b"], or choose a subcircuit, as in subcircuit="s"'),
        ({"ports": ["c"]}, "no node 'c'; its nodes are a, b"),
        ({"ports": ["a", "A"]}, "given twice"),
        ({"ports": ["gnd"]}, "both ends"),
        ({"ports": [("a", "b", "0")]}, "a node or a pair of nodes"),
        ({"ports": "b", "drive": "voltage"}, "V1 (line 3), the port b"),
        ({"ports": "a", "drive": "wave"}, "unknown drive"),
        ({"ports": "a", "parameters": {"q": 1}}, "no parameter 'q'"),
        ({"ports": "a", "inputs": [0]}, "only to an export"),
        ({"ports": "a", "dt": 0.1}, "continuous in time"),
        ({"ports": "a", "max_bytes": 500}, "raise max_bytes"),
        ({"subcircuit": "t"}, "no subcircuit 't'; it has s"),
    ],
)
def test_bad_arguments(tmp_path, keywords, message):
    (tmp_path / "c").write_text("title\nR1 a b 1\nV1 b 0 1\n.subckt s p\n.ends\n.print ac vm(b)\n")
    with pytest.raises((ValueError, TypeError), match=re.escape(message)):
        load(tmp_path / "c", **keywords)


@pytest.mark.parametrize(
    ("text", "message", "resistance"),
    [
        ("R1 a 0 2\nR2 a 0 2", "taken as the title", 2),
        ("title\nR1 a 0 2\n.end\nR2 a 0 2", "comes after .end", 2),
        ("title\n.subckt s p gnd\nR1 p gnd 2\n.ends\nX1 a b s\nR1 b 0 1", "gnd is a global node", 2),
        ("title\nR1 a 0 2\nR2 a GND! 2", "HSPICE takes it for ground", 2),
        (".param r=7\n.subckt s p r=1 q=2\nR1 p 0 {q}\n.ends\nX1 a s q={r}", "as ngspice does", 1),
    ],
)
def test_what_simulators_read_differently_warns(tmp_path, text, message, resistance):
    (tmp_path / "c.cir").write_text(text)
    with pytest.warns(ReductionWarning, match=message):
        assert load(tmp_path / "c.cir", ports="a").dcgain() == pytest.approx(resistance)


@pytest.mark.skipif(os.name == "nt", reason="needs links")
@pytest.mark.parametrize("name", ["../parts/r.inc", "{}/parts/r.inc", "link.inc"])
def test_an_include_outside_the_folder_needs_permission(tmp_path, name):
    for folder in ("deck", "parts"):
        (tmp_path / folder).mkdir()
    (tmp_path / "parts" / "r.inc").write_text("R1 a 0 2")
    (tmp_path / "deck" / "link.inc").symlink_to("../parts/r.inc")
    (path := tmp_path / "deck" / "c.cir").write_text(f"title\n.include {name.format(tmp_path)}\n")
    with pytest.raises(ValueError, match=r"line 2: .* outside the folder .* include_from="):
        load(path, ports="a")
    assert load(path, ports="a", include_from=tmp_path / "parts").dcgain() == pytest.approx(2)


@pytest.mark.parametrize("depth", [30, 60])
def test_includes_that_double(tmp_path, depth):
    for k in range(depth):
        (tmp_path / f"{k}.cir").write_text(f"*\n.inc {k + 1}.cir\n.inc {k + 1}.cir\n")
    (tmp_path / f"{depth}.cir").touch()
    with pytest.raises(ValueError, match="5000 includes, nested 32 deep"):
        load(tmp_path / "0.cir", ports="a")


PIECES = [
    *" \n+*;$=(){}'\",.-/\\?:^0xkeµ\0\t",
    "",
    "\n+",
    "1e308",
    "1e-308",
    " m=",
    " gnd ",
    " params: ",
    "**",
    " poly(1) ",
]
PIECES += [
    f"\n.{word} " for word in ("ends", "subckt", "lib", "endl", "inc", "param", "func", "global", "temp")
]


@pytest.mark.filterwarnings("ignore::ctrlmor.ReductionWarning")
def test_random_damage_to_a_netlist(tmp_path, rounds=250):
    rng, path, refused = np.random.default_rng(0), tmp_path / "c.cir", 0
    for round in range(rounds):
        cards, ports = random_circuit(round % 5)
        text = f"title\n.func f(x) {{x > 1 ? x : 1}}\n{cards}\nR9 n0 0 r='f(2)' tc=1m dtemp=3\n"
        for _ in range(rng.integers(1, 3)):
            at = rng.integers(len(text))
            text = text[:at] + PIECES[rng.integers(len(PIECES))] + text[at + rng.integers(4) :]
        path.write_text(text, encoding="utf-8")
        try:
            load(path, ports=ports)
        except FileError:
            refused += 1
    assert rounds / 10 < refused < rounds
