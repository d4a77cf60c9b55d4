"""The operators of our systems, and the methods that make new systems from them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import control as ct

if TYPE_CHECKING:
    from .base import MatrixSystem


def _operate(operation: str, left: Any, right: Any) -> Any:
    from . import algebra  # it builds the classes that derive from this one

    if not (algebra.is_operand(left) and algebra.is_operand(right)):
        return NotImplemented
    return getattr(algebra, operation)(left, right)


class Operators:
    """As those of a `control.StateSpace`. Results have generic names, and sparse stays sparse."""

    def __add__(self, other: Any) -> MatrixSystem:
        return _operate("add", self, other)

    def __radd__(self, other: Any) -> MatrixSystem:
        return _operate("add", other, self)

    def __sub__(self, other: Any) -> MatrixSystem:
        return _operate("subtract", self, other)

    def __rsub__(self, other: Any) -> MatrixSystem:
        return _operate("subtract", other, self)

    def __mul__(self, other: Any) -> MatrixSystem:
        return _operate("multiply", self, other)

    def __rmul__(self, other: Any) -> MatrixSystem:
        return _operate("multiply", other, self)

    def __truediv__(self, other: Any) -> MatrixSystem:
        return _operate("divide", self, other)

    def __rtruediv__(self, other: Any) -> MatrixSystem:
        return _operate("divide", other, self)

    def __neg__(self: Any) -> MatrixSystem:
        from .algebra import negate

        return negate(self)

    def feedback(self: Any, other: Any = 1, sign: float = -1, **names: Any) -> MatrixSystem:
        """Close a loop, with this system in the forward path.

        Parameters
        ----------
        other : system, array_like or number, optional
            The return path. A number acts on each signal.
        sign : float, optional
            -1 for negative feedback, and 1 for positive.
        **names
            The `name`, `inputs` and `outputs` of the result.

        Raises
        ------
        ValueError
            If the shapes or the timebases do not fit, or the loop is ill-posed.

        Examples
        --------
        >>> import control as ct, ctrlmor
        >>> loop = ctrlmor.models.heat(100)[0, 0] * ct.tf([100, 3000], [1, 0])
        >>> round(float(loop.feedback().dcgain()), 9)
        1.0
        """
        from .algebra import feedback

        loop = feedback(self, other, sign)
        loop.update_names(**names)
        return loop

    def append(self: Any, other: Any) -> MatrixSystem:
        """This system and `other` side by side, with the inputs and the outputs of both.

        Examples
        --------
        >>> import ctrlmor
        >>> ctrlmor.models.heat(30).append(2.0).shape
        (3, 3)
        """
        from .algebra import append

        return append(self, other)

    def sample(
        self: Any,
        Ts: float,
        method: str = "zoh",
        alpha: float | None = None,
        prewarp_frequency: float | None = None,
        name: str | None = None,
        copy_names: bool = True,
        **names: Any,
    ) -> MatrixSystem:
        """The discrete-time model with the sampling time `Ts`, as `control.StateSpace.sample` defines it.

        Parameters
        ----------
        Ts : float
            The sampling time.
        method : str, optional
            ``"tustin"`` (or ``"bilinear"``), ``"euler"`` (or ``"forward_diff"``), ``"backward_diff"`` and
            ``"gbt"`` work at any size. ``"zoh"``, ``"foh"`` and ``"impulse"`` give dense matrices, so a
            sparse model of more than 3000 states must be reduced first.
        alpha : float, optional
            The weight of ``"gbt"``, from 0 for Euler's forward rule to 1 for the backward one.
        prewarp_frequency : float, optional
            The frequency, in rad/s, at which Tustin's rule is to be exact.
        name : str, optional
            The name of the result; ``<name>$sampled`` by default.
        copy_names : bool, optional
            Keep the labels of the signals.
        **names
            Other `inputs` and `outputs`.

        Examples
        --------
        >>> import ctrlmor
        >>> ctrlmor.models.heat(100).sample(0.01, "tustin")
        <DescriptorSystem heat$sampled: 10000 states, 2 inputs, 2 outputs, dt=0.01>
        """
        from .sampling import sample

        sampled = sample(self, Ts, method, alpha, prewarp_frequency)
        if copy_names:
            prefix, suffix = (
                ct.config.defaults[f"iosys.sampled_system_name_{x}"] for x in ("prefix", "suffix")
            )
            name = name or f"{prefix}{self.name}{suffix}"
            names = {"inputs": self.input_labels, "outputs": self.output_labels} | names
        sampled.update_names(name=name or sampled.name, **names)
        return sampled
