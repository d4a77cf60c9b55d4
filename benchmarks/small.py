"""Small models against python-control."""

import control as ct
from harness import benchmark_file, best_of, model, table

import ctrlmor

SMALL = {"build": 10, "CDplayer": 12, "iss": 20, "beam": 14, "heat-cont": 5, "pde": 4}


def small():
    for name, order in SMALL.items():
        if benchmark_file(name):
            sys = model(name).to_ss()
            seconds = best_of(5, ctrlmor.reduce, sys, order)[1]
            peer = best_of(5, lambda G, r: ct.linfnorm(G - ct.balred(G, r)), sys, order)[1]
            yield name, sys.nstates, f"{1e3 * seconds:.0f}", f"{1e3 * peer:.0f}", f"{seconds / peer:.2f}"


def main():
    table(["Model", "States", "ctrlmor, ms", "`balred` and `linfnorm`, ms", "Ratio"], small())
