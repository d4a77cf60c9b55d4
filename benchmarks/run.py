"""Time ctrlmor and its peers, and print the tables of docs/performance.md.

Usage: python benchmarks/run.py [scale] [peers] [small] [one_point] [many_terminals] [matrix_market]

It needs `pip install ".[benchmarks]"`. Rows on public models need CTRLMOR_BENCHMARKS to name their folder.
"""

import importlib
import sys

from harness import isolated

PARTS = ("scale", "peers", "small", "one_point", "many_terminals", "matrix_market")


def run(part):
    importlib.import_module(part).main()


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"unknown part {unknown.pop()!r}; choose from {', '.join(PARTS)}")
    for name in sys.argv[1:] or PARTS:
        print(f"\n## {name}", flush=True)
        isolated(run, name)
