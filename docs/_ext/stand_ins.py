"""Small stand-ins for the files and models that a page supposes its reader to have.

The function with the name of a page runs before its snippets, in their folder. It may return variables for them.
"""

from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse as sp

import ctrlmor


def write_plant():
    plate = ctrlmor.models.heat(30)
    scipy.io.savemat("plant.mat", {"A": plate.A, "B": plate.B, "C": plate.C})


def write_grid(side=12):
    """A power grid with two supply pins at opposite corners."""
    pins = {(0, 0): "vdd1", (side - 1, side - 1): "vdd2"}
    nodes = {place: pins.get(place, "n{}_{}".format(*place)) for place in np.ndindex(side, side)}
    lines = ["A power grid"]
    for (i, j), node in nodes.items():
        lines += [f"C{node} {node} 0 1p", f"R{node} {node} 0 10k"]
        neighbours = [nodes[place] for place in ((i + 1, j), (i, j + 1)) if place in nodes]
        lines += [f"R{node}_{other} {node} {other} 2" for other in neighbours]
    Path("grid.cir").write_text("\n".join(lines) + "\n")


def structure():
    """M, K and the (node, direction) of each row."""
    plate = ctrlmor.models.plate(10, 4, 1)
    rows = [(row // 3 + 1, row % 3 + 1) for row in range(plate.M.shape[0])]
    return 20 * plate.M, plate.K, rows


def write_calculix_job():
    M, K, rows = structure()
    for suffix, matrix in (("mas", M), ("sti", K)):
        upper = sp.triu(matrix)
        np.savetxt(f"job.{suffix}", np.c_[upper.row + 1, upper.col + 1, upper.data], "%d %d %.16e")
    Path("job.dof").write_text("".join(f"{node}.{direction}\n" for node, direction in rows))


def write_nastran_wing():
    M, K, rows = structure()
    lines = []
    for name, matrix in (("MAAX", M), ("KAAX", K)):
        lines.append(f"DMIG,{name},0,6,2,0")
        upper = sp.triu(matrix)
        for i, j, value in zip(upper.row, upper.col, upper.data, strict=True):
            lines.append("DMIG,{},{},{},,{},{},{:.16E}".format(name, *rows[j], *rows[i], value))
    Path("wing.pch").write_text("\n".join(lines) + "\n")


def two_lines(hertz):
    """The S-parameters of two equal lines, as (frequency, output, input)."""
    Z = ctrlmor.models.rlc_line(40)(2j * np.pi * hertz).transpose(2, 0, 1)
    return np.kron(np.eye(2), np.linalg.solve(Z + 50 * np.eye(2), Z - 50 * np.eye(2)))


def write_package():
    hertz = np.linspace(1e6, 2e8, 60)
    lines = ["# Hz S RI R 50"]
    for frequency, S in zip(hertz, two_lines(hertz), strict=True):
        rows = [" ".join(f"{entry.real:.5f} {entry.imag:.5f}" for entry in row) for row in S]
        lines.append(f"{frequency:.10g} " + "\n".join(rows))
    Path("package.s4p").write_text("\n".join(lines) + "\n")


def files():
    write_plant()
    write_calculix_job()
    beam = ctrlmor.models.flexible_beam(10)
    Path("export").mkdir()
    for name in ("M", "D", "K", "B", "Cp"):
        scipy.io.mmwrite(f"export/beam_{name}.mtx", getattr(beam, name))
    scipy.io.hb_write("stiffness.rsa", sp.csc_array(beam.K))


def netlists():
    write_grid()
    lowpass = ctrlmor.dss([[-1e9]], [[1e9]], [[0.5]])
    return {"Z": lowpass, "Y": lowpass, "S": lowpass}


def command_line():
    write_plant()
    write_grid()
    write_nastran_wing()
    write_package()


PAGES = {"files": files, "netlists": netlists, "command-line": command_line}
