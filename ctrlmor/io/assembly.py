"""From the named matrices of a file to a system."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..errors import InsufficientMemoryError, warn
from ..linalg.matrices import Matrix, dense, is_zero
from ..linalg.memory import require_memory
from ..systems.descriptor import DescriptorSystem
from ..systems.polynomial import SecondOrderSystem
from ..systems.validation import as_matrix, as_timebase, port_matrix
from .abaqus import NodalMatrix, on_common_labels
from .source import FileError, Source, Variables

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
        size = 200 * max(getattr(value, "shape", ()), default=0)
        require_memory(size, f"{self.source.path}: a model with this {names[0]}", "Check its stated size.")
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
    source: Source, variables: Variables, dt: Any, name: str
) -> DescriptorSystem | SecondOrderSystem:
    matrices = _locate(source, variables)
    dt = timebase(matrices, dt)
    if matrices.has("A", "MA", "MCA"):
        return _first_order(matrices, dt, name)
    if dt:
        raise source.error(f"a model in M, D and K is continuous in time, so it cannot have dt = {dt}")
    return _second_order(matrices, name)


def _locate(source: Source, variables: Variables) -> Matrices:
    """The variables themselves, or the fields of the one struct that holds a model."""
    top = Matrices(source, variables)
    if top.hold_model():
        return top
    structs = {key: Matrices(source, item.read()) for key, item in variables.items() if item.kind == "struct"}
    models = {key: fields for key, fields in structs.items() if fields.hold_model()}
    if len(models) > 1:
        raise source.error(f"it holds several models ({', '.join(models)}); save each to a file of its own")
    for fields in models.values():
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
    raise source.error(f"a model needs the matrices A and B, or M, K and B; {inventory(variables)}")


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
    A, E = _aligned(A, E)
    C, D = matrices.optional("C"), matrices.optional("D")
    if 0 in np.shape(A) and D is not None:
        D = as_matrix(D, "D")
        B, C = np.zeros((0, D.shape[1])), np.zeros((D.shape[0], 0))
    if C is None:
        C = _transposed_input(matrices, B, A)
    if np.shape(D) in ((), (1,), (1, 1)) and D is not None and is_zero(D):
        D = None
    return DescriptorSystem(A, B, C, D, E, dt, name=name)


def _second_order(matrices: Matrices, name: str) -> SecondOrderSystem:
    source = matrices.source
    if matrices.has("D") and matrices.has("E"):
        raise source.error("beside M and K, both D and E could be the damping; keep one")
    if matrices.has("C") and matrices.has("Cp"):
        raise source.error("it holds both C and Cp; name the damping D and the position output Cp")
    D = matrices.optional("D", "E")
    if np.shape(D) in ((), (1,), (1, 1)) and D is not None and not isinstance(D, NodalMatrix) and is_zero(D):
        D = 0
    M, D, K = _aligned(matrices.required("M"), D, matrices.required("K"))
    B, Cp, Cv = matrices.required("B"), matrices.optional("Cp", "C"), matrices.optional("Cv")
    if D is None and matrices.has("C") and np.shape(Cp) == np.shape(M):
        raise source.error("C is square, so it could be the damping or the output; name it D or Cp")
    if D is None:
        warn(f"{source.path}: there is no damping matrix D, so the model is undamped")
    elif matrices.has("E"):
        warn(f"{source.path}: E was taken as the damping matrix")
    if Cp is None and Cv is None:
        Cp = _transposed_input(matrices, B, M)
    return SecondOrderSystem(M, D, K, B, Cp, Cv, name=name)


def _transposed_input(matrices: Matrices, B: Matrix, square: Matrix) -> Matrix:
    C = port_matrix(B, "B", np.shape(square)[0] if np.ndim(square) else 1, 0).T
    warn(f"{matrices.source.path}: there is no C, so the transpose of B is used")
    return C


def _aligned(*matrices: Any) -> list[Any]:
    nodal = [M for M in matrices if isinstance(M, NodalMatrix)]
    common = iter(on_common_labels(nodal) if nodal else ())
    return [next(common) if isinstance(M, NodalMatrix) else M for M in matrices]
