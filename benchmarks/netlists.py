"""How loading a netlist scales, and reducing IBM's power grid against one AC point of it in ngspice."""

import bz2
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from harness import isolated, peak_memory, table

import ctrlmor

GRID_PORTS = ["n0_2679_17913", "n1_9333_17927", "n1_5114_647", "n1_333_2408"]


def write_mesh(path, elements):
    """A square RC mesh whose values all differ, with three elements at each node."""
    side = int(np.ceil(np.sqrt(elements / 3)))
    values = np.random.default_rng(0).uniform(1, 2, (side, side, 3))
    with open(path, "w") as file:
        file.write("An RC mesh\n")
        for i, j in np.ndindex(side, side):
            right, down, ground = values[i, j]
            file.write(
                f"Rh{i}_{j} n{i}_{j} n{i}_{j + 1} {right:.6f}\nRv{i}_{j} n{i}_{j} n{i + 1}_{j} {down:.6f}\n"
            )
            file.write(f"C{i}_{j} n{i}_{j} 0 {ground:.6f}f\n")


def loading(path):
    start = time.process_time()
    ctrlmor.load(path, ports=["n0_0"])
    return time.process_time() - start, peak_memory()


def scaling(folder, repeats=3):
    rows = []
    for elements in (10**5, 10**6):
        write_mesh(folder / "mesh.sp", elements)
        seconds, memory = min(isolated(loading, folder / "mesh.sp") for _ in range(repeats))
        rows.append(
            [
                elements,
                round(seconds, 2),
                f"{seconds / (rows[0][1] if rows else seconds):.1f}",
                f"{memory:.2f}",
            ]
        )
    table(["Elements", "CPU seconds", "Ratio", "Peak GB"], rows)


def command(*words, folder):
    """The seconds of CPU and of the clock that a program takes."""
    before, start = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]), time.perf_counter()
    subprocess.run(words, cwd=folder, check=True, capture_output=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before, time.perf_counter() - start


def power_grid(folder, netlist):
    cards = [line for line in bz2.decompress(netlist.read_bytes()).decode().splitlines() if line[:1] != "."]
    cards += [f"iport 0 {GRID_PORTS[0]} dc 0 ac 1", ".options noopac", ".ac lin 1 1e8 1e8"]
    (folder / "full.cir").write_text("\n".join([*cards, f".print ac v({GRID_PORTS[0]})", ".end\n"]))
    arguments = ["reduce", str(netlist), "--ports", *GRID_PORTS, "--band", "1e6", "1e11", "-o", "grid.sp"]
    ours = command(sys.executable, "-m", "ctrlmor", *arguments, folder=folder)
    theirs = command("ngspice", "-n", "-b", "full.cir", folder=folder)
    rows = {"ctrlmor reduce": ours, "one AC point in ngspice": theirs, "ratio": np.divide(ours, theirs)}
    table(["ibmpg1t", "CPU seconds", "Seconds"], ([name, *np.round(row, 2)] for name, row in rows.items()))


def main():
    netlist = Path(os.environ.get("CTRLMOR_BENCHMARKS", "."), "netlists", "ibmpg1t.spice.bz2").resolve()
    with tempfile.TemporaryDirectory() as folder:
        scaling(Path(folder))
        if netlist.is_file() and shutil.which("ngspice"):
            power_grid(Path(folder), netlist)


if __name__ == "__main__":
    main()
