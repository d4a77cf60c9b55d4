"""ngspice as an oracle. The tests that call it skip where it is not installed."""

import shutil
import subprocess

import numpy as np
import pytest


def simulate(folder, cards, commands):
    """Run a deck, and return the table of each `wrdata {}` among the commands."""
    if not shutil.which("ngspice"):
        pytest.skip("ngspice is not installed")
    tables = [folder / f"table{k}.txt" for k in range("".join(commands).count("{}"))]
    for table in tables:
        table.unlink(missing_ok=True)
    control = "\n".join(["set numdgt=15", "set wr_singlescale", *commands]).format(*(t.name for t in tables))
    (folder / "deck.cir").write_text(f"deck\n{cards}\n.control\n{control}\nquit\n.endc\n.end\n")
    done = subprocess.run(["ngspice", "-n", "-b", "deck.cir"], cwd=folder, capture_output=True, text=True)
    assert all(table.exists() for table in tables), done.stdout + done.stderr
    return [np.loadtxt(table, ndmin=2) for table in tables]


def port_response(folder, cards, ports, low, high, drive="current", per_decade=3):
    """The points s between two frequencies in Hz, and Z or Y there, as (outputs, inputs, points)."""
    pairs = [(port, "0") if isinstance(port, str) else port for port in ports]
    letter = "i" if drive == "current" else "v"
    sources = [
        f"iport{k} {minus} {plus} dc 0 ac 0" if drive == "current" else f"vport{k} {plus} {minus} dc 0 ac 0"
        for k, (plus, minus) in enumerate(pairs)
    ]
    probes = [
        f"i(vport{k})" if drive == "voltage" else f"v({plus})" if minus == "0" else f"v({plus},{minus})"
        for k, (plus, minus) in enumerate(pairs)
    ]
    commands = []
    for k in range(len(pairs)):
        commands += [f"alter {letter}port{k} acmag=1", f"ac dec {per_decade} {low} {high}"]
        commands += ["wrdata {} " + " ".join(probes), f"alter {letter}port{k} acmag=0"]
    tables = simulate(folder, "\n".join([cards, *sources, ".options noopac"]), commands)
    G = np.array([table[:, 1::2] + 1j * table[:, 2::2] for table in tables]).transpose(2, 0, 1)
    return 2j * np.pi * tables[0][:, 0], G if drive == "current" else -G


def mismatch(found, expected):
    """The largest difference at any point, relative to the gain there."""
    return np.max(abs(found - expected).max(axis=(0, 1)) / abs(expected).max(axis=(0, 1)))
