"""From the named matrices of a file to a system."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..errors import InsufficientMemoryError, warn
from ..linalg.matrices import Array, Matrix, dense, is_zero
from ..linalg.memory import require_memory
from ..systems.descriptor import DescriptorSystem
from ..systems.polynomial import SecondOrderSystem
from ..systems.validation import as_matrix, as_timebase, port_matrix, square_matrices
from .fem.dofs import NodalMatrix, common_labels, on_labels
from .fem.structure import Additions, Rows, with_damping
from .source import FileError, IncompleteModelError, Source, Variables

_NASTRAN_STIFFNESS = re.compile(r"K2?([A-Z])\1X?")
_MODEL_CLASSES = {
    "ss": "dssdata",
    "tf": "dssdata",
    "zpk": "dssdata",
    "idss": "dssdata",
    "sparss": "sparssdata",
}


@contextlib.contextmanager
def naming(source: Source) -> Iterator[None]:
    """Add the file to the complaints of the system classes."""
    try:
        yield
    except (FileError, InsufficientMemoryError):
        raise
    except (ValueError, TypeError) as error:
        raise source.error(str(error)) from None


class Matrices:
    """Variables looked up in any letter case."""

    def __init__(self, source: Source, variables: Variables) -> None:
        self.source, self.variables = source, variables

    def spelling(self, *names: str) -> str | None:
        """How the file writes the first of these names that it has."""
        for name in names:
            found = [key for key in self.variables if key.lower() == name.lower()]
            if len(found) > 1:
                raise self.source.error(f"it holds both {' and '.join(found)}; keep only the model's {name}")
            if found:
                return found[0]
        return None

    def has(self, *names: str) -> bool:
        return any(key.lower() == name.lower() for key in self.variables for name in names)

    def read(self, *names: str) -> Any:
        key = self.spelling(*names)
        if key is None:
            raise self.source.error(f"the matrix {names[0]} is missing; {inventory(self.variables)}")
        value = self.variables[key].read()
        if isinstance(value, str | dict):
            raise self.source.error(f"{key or 'it'} is text or a struct, not a matrix of numbers")
        return value

    def required(self, *names: str) -> Any:
        """A matrix for a system, which spends memory on each state and signal, however sparse it is."""
        value = self.read(*names)
        states = max(getattr(value, "shape", ()), default=0)
        self.source.allow((), 8 * states)  # the pointers of its compressed columns
        require_memory(
            200 * states, f"{self.source.path}: a model with this {names[0]}", "Check its stated size."
        )
        return value

    def optional(self, *names: str) -> Any:
        """None also for [], which is MATLAB's way to leave a matrix out."""
        value = self.required(*names) if self.has(*names) else None
        return None if 0 in getattr(value, "shape", ()) else value

    def hold_model(self) -> bool:
        return self.has("A", "MA", "MCA") or (self.has("M") and self.has("K"))


def inventory(variables: Variables) -> str:
    names = list(variables)
    return "it holds " + (", ".join(names[:20]) or "nothing") + (", ..." if len(names) > 20 else "")


def timebase(matrices: Matrices, given: Any, unspecified: bool = False) -> Any:
    """The file's dt, or the given one where the file leaves it open."""
    stated = set()
    for name in ("dt", "Ts"):
        value = None if unspecified else matrices.optional(name)
        if value is not None:
            if any(n != 1 for n in np.shape(value)) or np.iscomplexobj(value):
                raise matrices.source.error(f"{name} must be one real number")
            stated.add(float(dense(value).item()))
    if len(stated) > 1:
        raise matrices.source.error("its dt and Ts differ; keep only the sampling time")
    if not stated:
        return None if given is None and unspecified else given or 0
    dt = True if stated == {-1} else as_timebase(*stated)
    if given is None or (given is True and dt):
        return dt
    if given != dt and not (dt is True and given):
        raise matrices.source.error(f"it states dt = {dt}, which contradicts the given dt = {given}")
    return given


def assemble(
    source: Source,
    variables: Variables,
    dt: Any,
    name: str,
    additions: Additions,
    read_map: Callable[[], Array | None] = lambda: None,
) -> DescriptorSystem | SecondOrderSystem:
    matrices = _locate(source, variables)
    dt = timebase(matrices, dt)
    if matrices.has("A", "MA", "MCA"):
        refuse_additions(source, additions)
        return _first_order(matrices, dt, name)
    if dt:
        raise source.error(f"a model in M, D and K is continuous in time, so it cannot have dt = {dt}")
    return _second_order(matrices, name, additions, read_map)


def refuse_additions(source: Source, additions: Additions) -> None:
    if additions:
        raise source.error("inputs, outputs and damping apply only to an export of the matrices M and K")


def _locate(source: Source, variables: Variables) -> Matrices:
    """The variables themselves, or the fields of the one struct that holds a model."""
    top = Matrices(source, variables)
    if top.hold_model():
        return top
    if renamed := _nastran_matrices(source, variables):
        return Matrices(source, renamed)
    # Each struct is let go once it was looked at, so that many together cannot exceed the limit on one.
    structs = (key for key, item in variables.items() if item.kind == "struct")
    models = [key for key in structs if Matrices(source, variables[key].read()).hold_model()]
    if len(models) > 1:
        raise source.error(f"it holds several models ({', '.join(models)}); save each to a file of its own")
    if models:
        fields = Matrices(source, variables[models[0]].read())
        if not fields.has("dt", "Ts"):
            fields.variables |= {key: item for key, item in variables.items() if key.lower() in ("dt", "ts")}
        return fields
    for key, item in variables.items():
        if item.kind in _MODEL_CLASSES:
            raise source.error(
                f"{key} is a MATLAB {item.kind} object, which only MATLAB can read. Export it there with: "
                f"[A,B,C,D,E,Ts] = {_MODEL_CLASSES[item.kind]}({key}); "
                "save('model.mat','A','B','C','D','E','Ts')"
            )
    cause = f"a model needs the matrices A and B, or M, K and B; {inventory(variables)}"
    raise IncompleteModelError(f"{source.path}: {cause}")


def _nastran_matrices(source: Source, variables: Variables) -> Variables:
    """Nastran adds the set of degrees of freedom to each name, as in KAA and MAA. Its B is the damping."""
    names = {key.upper(): key for key in variables}
    sets = [key[1:] for key in names if _NASTRAN_STIFFNESS.fullmatch(key) and "M" + key[1:] in names]
    if len(sets) > 1 or any(f"{letter}{dofs}#2" in names for dofs in sets for letter in "KMB"):
        raise IncompleteModelError(
            f"{source.path}: it holds several models; {inventory(variables)}. Read the matrices with "
            "load_matrix, and pass them to second_order."
        )
    if not sets:
        return {}
    if (structural := "K4" + sets[0]) in names:
        warn(f"{source.path}: the structural damping {structural} is not used, since it has no form in time")
    roles = {"K": "K" + sets[0], "M": "M" + sets[0], "D": "B" + sets[0]}
    return {role: variables[names[key]] for role, key in roles.items() if key in names}


def _first_order(matrices: Matrices, dt: Any, name: str) -> DescriptorSystem:
    path = matrices.source.path
    # COMSOL's A and B are MA and MB with the mass matrix divided out, so the two sets must not mix.
    if matrices.has("MA", "MCA") and (matrices.has("Mc") or not matrices.has("A")):
        A, B = matrices.required("MA", "MCA"), matrices.required("MB", "MCB")
        E = matrices.required("Mc", "M", "E")
    else:
        A, B, E = matrices.required("A"), matrices.required("B"), matrices.optional("E")
        if matrices.has("M") and E is None:
            warn(f"{path}: the model is x' = A x + B u, and M is not used. If it multiplies x', name it E.")
        for key in filter(None, map(matrices.spelling, "DE")):
            if key.islower() and "A" in matrices.variables:
                warn(f"{path}: the variable {key} was taken as the model's {key.upper()}")
    (A, E), _ = _aligned(A, E)
    C, D = matrices.optional("C"), matrices.optional("D")
    if 0 in np.shape(A) and D is not None:
        D = as_matrix(D, "D")
        B, C = np.zeros((0, D.shape[1])), np.zeros((D.shape[0], 0))
    if C is None:
        C = _transposed_input(matrices, B, A)
    if _is_scalar_zero(D) or _is_damping(matrices, D, B, C):
        D = None
    return DescriptorSystem(A, B, C, D, E, dt, name=name)


def _is_scalar_zero(D: Any) -> bool:
    return (
        D is not None and not isinstance(D, NodalMatrix) and np.shape(D) in ((), (1,), (1, 1)) and is_zero(D)
    )


def _is_damping(matrices: Matrices, D: Any, B: Any, C: Any) -> bool:
    """Whether D belongs to the second-order form that a file holds beside its first-order one."""
    if np.ndim(D) != 2 or not (matrices.has("M") and matrices.has("K")):
        return False
    feedthrough = np.shape(C)[0] if np.ndim(C) == 2 else 1, np.shape(B)[1] if np.ndim(B) == 2 else 1
    return np.shape(D) != feedthrough and np.shape(D) == np.shape(matrices.read("K"))


def _second_order(
    matrices: Matrices, name: str, additions: Additions, read_map: Callable[[], Array | None]
) -> SecondOrderSystem:
    source = matrices.source
    M, D, K, labels = _structure(matrices, additions.damping)
    rows = Rows(source, [M, K] if D is None else [M, D, K], lambda: read_map() if labels is None else labels)
    signals: dict[str, Any] = {}
    if additions.inputs is not None:
        B, places = rows.selection(additions.inputs, "inputs")
        signals["inputs"] = [f"f({place})" for place in places]
        if matrices.has("B"):
            warn(f"{source.path}: its B is not used, since inputs is given. If it is the damping, name it D.")
    elif matrices.has("B"):
        B = matrices.required("B")
    else:
        raise rows.without_ports()

    Cp, Cv = matrices.optional("Cp", "C"), matrices.optional("Cv")
    has_damping = matrices.optional("D", "E") is not None
    if not has_damping and matrices.has("C") and np.shape(Cp) == M.shape:
        raise source.error("C is square, so it could be the damping or the output; name it D or Cp")
    if additions.outputs is not None or (additions.inputs is not None and Cp is None and Cv is None):
        sensors, places = (
            (B, places) if additions.outputs is None else rows.selection(additions.outputs, "outputs")
        )
        Cp, Cv, signals["outputs"] = sensors.T, None, [f"q({place})" for place in places]
    if D is None:
        warn(f"{source.path}: there is no damping matrix D, so the model is undamped. damping= adds one.")
    elif matrices.has("E"):
        warn(f"{source.path}: E was taken as the damping matrix")
    if Cp is None and Cv is None:
        Cp = _transposed_input(matrices, B, M)

    if additions and not rows.is_free.all():
        free = np.flatnonzero(rows.is_free)
        M, D, K = (None if X is None else X[free][:, free] for X in (M, D, K))
        B = port_matrix(B, "B", rows.size, 0)[free]
        Cp, Cv = (None if C is None else port_matrix(C, "C", rows.size, 1)[:, free] for C in (Cp, Cv))
    return SecondOrderSystem(M, D, K, B, Cp, Cv, name=name, **signals)


def _structure(matrices: Matrices, damping: Any) -> tuple[Matrix, Matrix | None, Matrix, Array | None]:
    """M, D and K, checked and in one numbering, and the labels of their rows if they carry any."""
    source = matrices.source
    if matrices.has("D") and matrices.has("E"):
        raise source.error("beside M and K, both D and E could be the damping; keep one")
    if matrices.has("C") and matrices.has("Cp"):
        raise source.error("it holds both C and Cp; name the damping D and the position output Cp")
    (M, D, K), labels = _aligned(matrices.required("M"), matrices.optional("D", "E"), matrices.required("K"))
    if D is None or _is_scalar_zero(D):
        K, M = square_matrices({"K": K, "M": M})
        D = None if D is None else 0 * K
    else:
        K, D, M = square_matrices({"K": K, "D": D, "M": M})
    return M, D if damping is None else with_damping(M, D, K, damping), K, labels


def _transposed_input(matrices: Matrices, B: Matrix, square: Matrix) -> Matrix:
    C = port_matrix(B, "B", np.shape(square)[0] if np.ndim(square) else 1, 0).T
    warn(f"{matrices.source.path}: there is no C, so the transpose of B is used")
    return C


def _aligned(*matrices: Any) -> tuple[list[Any], Array | None]:
    """The matrices in one numbering, and its labels if they carry any."""
    nodal = [M for M in matrices if isinstance(M, NodalMatrix)]
    if not nodal:
        return list(matrices), None
    labels = common_labels(nodal)
    return [on_labels(M, labels) if isinstance(M, NodalMatrix) else M for M in matrices], labels
