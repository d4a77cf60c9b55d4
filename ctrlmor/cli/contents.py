"""What ``ctrlmor info`` says of a file that is not yet a model: a netlist, or bare matrices."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..io.spice.netlist import Netlist, Subcircuit
from ..linalg.matrices import Matrix, nearly_equal

Description = tuple[dict[str, Any], list[tuple[str, str]]]  # for JSON, and as the rows of a table


def matrix_facts(M: Matrix) -> dict[str, Any]:
    nonzeros = int(M.count_nonzero() if sp.issparse(M) else np.count_nonzero(M))
    return {"shape": M.shape, "nonzeros": nonzeros, "sparse": sp.issparse(M), "complex": np.iscomplexobj(M)}


def matrix_line(shape: tuple[int, int], nonzeros: int, norm: float | None = None, **flags: bool) -> str:
    kinds = [kind for kind, holds in flags.items() if holds]
    size = [] if norm is None else [f"Frobenius norm {norm:.10g}"]
    return ", ".join([f"{shape[0]} x {shape[1]}", *kinds, f"{nonzeros} nonzero", *size])


def some(names: list[str]) -> str:
    return f"{len(names)}: {', '.join(names[:8])}{', ...' if len(names) > 8 else ''}"


def describe_matrices(matrices: Any) -> Description:
    facts = {name or "matrix": matrix_facts(M) | _norm_and_symmetry(M) for name, M in matrices}
    rows = [(name, matrix_line(**fact)) for name, fact in facts.items()]
    return {"form": "matrices", "matrices": facts}, rows


def _norm_and_symmetry(M: Matrix) -> dict[str, Any]:
    is_square = M.shape[0] == M.shape[1]
    if sp.issparse(M):  # its empty rows may be too many to index
        used, places = np.unique(np.concatenate(M.coords), return_inverse=True)
        M = sp.csc_array((M.data, tuple(places.reshape(2, -1))), shape=(len(used),) * 2)
    norm = float(np.linalg.norm(M.data if sp.issparse(M) else M))
    return {"norm": norm, "symmetric": is_square and nearly_equal(M, M.T)}


def describe_netlist(netlist: Netlist) -> Description:
    top = _definition(netlist.top)
    subcircuits = {name: _definition(item) for name, item in netlist.top.children.items()}
    printed = list(dict.fromkeys(netlist.printed))
    rows = [("form", "netlist"), *_definition_rows(top), ("printed nodes", some(printed) if printed else "")]
    for name, facts in subcircuits.items():
        rows += [("subcircuit", name), *((f"  {label}", text) for label, text in _definition_rows(facts))]
    values = {"form": "netlist", "elements": top["elements"], "parameters": top["parameters"]}
    return values | {"printed": printed, "subcircuits": subcircuits}, [row for row in rows if row[1]]


def _definition(subcircuit: Subcircuit) -> dict[str, Any]:
    return {
        "pins": subcircuit.pins,
        "parameters": {name: formula.text for name, formula in subcircuit.parameters.items()},
        "elements": dict(sorted(Counter(card.text[0].upper() for card in subcircuit.elements).items())),
    }


def _definition_rows(facts: dict[str, Any]) -> list[tuple[str, str]]:
    return [
        ("pins", " ".join(facts["pins"])),
        ("parameters", " ".join(f"{name}={text}" for name, text in facts["parameters"].items())),
        ("elements", ", ".join(f"{count} {kind}" for kind, count in facts["elements"].items())),
    ]
