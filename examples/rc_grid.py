"""An RC grid with a terminal at every node: Tables 6.2 to 6.4 of Xu's thesis, and a picture of the errors.

S. Xu, A Shifting Method for Dynamic System Model Order Reduction, MIT, 2007. It saves rc_grid.png.
With --all, Table 6.3 has the larger grids too.
"""

import sys

import matplotlib.pyplot as plt

import ctrlmor
from ctrlmor.models import rc_grid

SIDES = range(10, 61, 10)
TABLE_6_2 = {5: [1, 4, 9, 15, 22, 31], 6: [0] * 6}
TABLE_6_3 = {
    10: [3, 3, 3, 3, 3, 1, 1, 1],
    20: [8, 8, 8, 6, 6, 4, 4, 4],
    30: [17, 15, 13, 13, 11, 9, 8, 8],
    40: [30, 28, 22, 20, 17, 15, 15, 13],
    50: [43, 39, 33, 30, 26, 22, 22, 20],
    60: [60, 54, 48, 41, 37, 31, 30, 28],
}
TABLE_6_4 = {False: [">30", 30, 28, 22, 22, 22], True: [31, 22, 22, 17, 13, 13]}


def heading(title, label, columns):
    print(f"\n{title}\n{label:<12}" + "".join(f"{column:>10}" for column in columns) + "   worst DC error")


def row(label, splits, thesis):
    cells = [f"{split.remainder_order} ({theirs})" for split, theirs in zip(splits, thesis, strict=True)]
    worst = max(split.dc_error for split in splits)
    print(f"{label:<12}" + "".join(f"{cell:>10}" for cell in cells) + f"   {worst:.2%}")


def tables(everything):
    print("States left in the remainder, with the thesis's figure in brackets.")
    heading("Table 6.2: 100 ohms to ground", "nodes", [side**2 for side in SIDES])
    for count, thesis in TABLE_6_2.items():
        row(f"{count} shifts", [ctrlmor.shift_split(rc_grid(side, 100), count) for side in SIDES], thesis)
    heading("Table 6.3: 10 kilohms to ground", "shifts", range(1, 9))
    for side, thesis in list(TABLE_6_3.items())[: None if everything else 3]:
        row(f"{side**2} nodes", [ctrlmor.shift_split(rc_grid(side, 1e4), d) for d in range(1, 9)], thesis)
    heading(
        "Table 6.4: 1 kilohm to ground, 900 nodes (the thesis scatters it by 10 %)", "shifts", range(3, 9)
    )
    for optimize, thesis in TABLE_6_4.items():
        splits = [ctrlmor.shift_split(rc_grid(30, 1e3), d, optimize=optimize) for d in range(3, 9)]
        row("optimised" if optimize else "Chebyshev", splits, thesis)


def picture(side=15):
    grid = rc_grid(side, 1e4)
    svdmor = ctrlmor.reduce(grid, method="svdmor", terminal_tol=0.05, name="SVDMOR")
    comparison = ctrlmor.compare(grid, svdmor, ctrlmor.shift_split(grid, 6))
    figure = plt.figure(figsize=(11, 7.5), layout="constrained")
    top, bottom = figure.subfigures(2)
    for kind, ax in zip(("relative", "global"), top.subplots(1, 2), strict=True):
        comparison.plot(kind, ax=ax)
    centre = side * (side // 2) + side // 2
    comparison.plot("point", input=centre, shape=(side, side), ax=bottom.subplots(1, 3))
    bottom.suptitle("DC gain from the centre node to every node, in ohms")
    figure.savefig("rc_grid.png", dpi=110)
    print("\nSaved rc_grid.png")


if __name__ == "__main__":
    tables("--all" in sys.argv)
    picture()
