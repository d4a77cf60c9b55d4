"""Netlists for tests."""

import numpy as np


def random_circuit(seed):
    """The cards of a circuit with every kind of element, at two levels, and its ports."""
    rng = np.random.default_rng(seed)

    def block(nodes):
        def pair():
            return " ".join(rng.choice([*nodes, "0"], 2, replace=False))

        def value(typical):
            return f"{typical * 10 ** rng.uniform(-1, 1):.6g}"

        def gain(typical):
            return f"{typical * rng.uniform(-1, 1):.6g}"

        cards = [f"Rg{node} {node} 0 {value(1e3)}" for node in nodes]
        for k in range(3):
            cards += [f"R{k} {pair()} {{scale * {value(100)}}}", f"C{k} {pair()} {value(1e-9)} m={k + 1}"]
        # Each branch has a resistor in series, so that no loop of them can form.
        for name, rest in {
            "L1": value(1e-5),
            "L2": value(1e-5),
            "V1": "dc 1",
            "V2": "dc 0 sin(0 1 1k)",
            "E1": f"{pair()} {gain(2)}",
            "H1": f"V1 {gain(100)}",
        }.items():
            plus, minus = pair().split()
            cards += [f"{name} {plus} m{name} {rest}", f"Rs{name} m{name} {minus} {value(50)}"]
        cards += [f"K1 L1 L2 {gain(0.95)}", f"I1 {pair()} dc 1m"]
        cards += [f"G1 {pair()} {pair()} {gain(0.01)}", f"F1 {pair()} V1 {gain(2)}"]
        return list(rng.permutation(cards))

    nodes = [f"n{k}" for k in range(rng.integers(4, 9))]
    cards = [".param scale=1.5", ".subckt part a b scale=1", *block(["a", "b", "c"]), ".ends", *block(nodes)]
    cards += ["X1 n0 n3 part scale={sqrt(2) + 1}", "X2 n1 0 part"]
    return "\n".join(cards), ["n0", ("n1", "n2")]
