"""The surrogate of a large model for which no bound is known. It stops when new points change nothing."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..krylov.infinity import asymptote
from ..krylov.pencil import Pencil
from ..linalg.matrices import Array, simplest
from ..systems.axis import beside_axis, is_bounded, to_native
from ..systems.decomposition import Decomposition
from .advice import too_many_unstable
from .base import ROUGH, Checkpoints, Remarks
from .projected import NOISE, KrylovSurrogate, Resources
from .sketch import ResidualSketch, SketchedGalerkin
from .snapshot import Setting, Snapshot
from .spurious import UnstablePoles

_AGREEING_POINTS = 3  # a point on the axis sees only its own neighbourhood, so several must change nothing
_NOISY = 1e-6  # relative changes below this that have stopped falling are rounding
_NEIGHBOURHOOD = 0.1  # relative distance within which a point or a pole speaks for a frequency
_CONVERGED = 1e-3  # of its distance from the axis; a Ritz value that moves less has converged
_UNMOVED = 0.01  # a new point that closes less than this share of a gap shows the gap to be rounding


class SampledSurrogate(KrylovSurrogate):
    """Each new point goes where the residuals are largest. What that point then changes in the response
    is the error that the surrogate had before, and so a cautious estimate of the error that is left.
    """

    def __init__(self, pencil: Pencil, first: float, setting: Setting, resources: Resources) -> None:
        self._sketched = SketchedGalerkin(pencil)
        super().__init__(self._sketched, setting, resources)
        self._changes: list[float] = []
        self._changed_at = 0.0  # the frequency of the latest change
        self._scatter = 0.0  # by how much rounding has been seen to move a solve of the full model
        self._cleaned: tuple[Snapshot, float, Decomposition] | None = None
        self._sketch: ResidualSketch | None = None
        self._add([first])
        self._earlier_poles = np.zeros(0, complex)
        band, discrete = setting.band, pencil.model.discrete
        if setting.singular_mass and (not is_bounded(band) or discrete):
            far = asymptote(pencil, max(setting.fastest, float(discrete)))
            self._setting = replace(setting, far=far)
            self._add([far.point], steps=4)
        elif band is not None:
            self.extend([self.sketch.point_at(band[1] if np.isfinite(band[1]) else band[0], ())])

    @property
    def sketch(self) -> ResidualSketch:
        if self._sketch is None or self._sketch.snapshot is not self.snapshot:
            self._sketch = ResidualSketch(self._sketched, self.snapshot, self._sides)
        return self._sketch

    def _uncertainty(self, points: Array) -> Array:
        return self.sketch.uncertainty(points)

    def extend(self, points: Sequence[complex]) -> tuple[float, float]:
        self._earlier_poles = self.snapshot.poles
        change, self._changed_at = super().extend(points)
        self.error = max(self.error, change)
        return change, self._changed_at

    def _explore(self, wanted: float) -> None:
        used = self.used_points()
        # Once its eigenvalues cost more than a factorization, the surrogate takes several points at a time.
        batch = _AGREEING_POINTS if self.size**2 > 10 * self.pencil.model.size else 1
        points = self.sketch.next_points(max(batch, self._resources.workers.count), used)
        if self._has_spurious_resonance(used):
            points[-1] = beside_axis(self._changed_at)
        self._changes.append(self.extend(points)[0])
        steps = -(-_AGREEING_POINTS // len(points)) if any(point.imag for point in points) else 1
        self.error = max(self._changes[-steps:]) if len(self._changes) >= steps else np.inf
        if self.size >= self.pencil.model.size:
            self.error = 0.0

    @property
    def obstacle(self) -> str | None:
        """A Ritz value that the latest points have not moved is a pole of the model."""
        poles = self.snapshot.poles
        moved = abs(poles[:, None] - self._earlier_poles).min(axis=1, initial=np.inf)
        return super().obstacle or too_many_unstable(poles, poles[moved < _CONVERGED * abs(poles.real)])

    def _has_spurious_resonance(self, used: Array) -> bool:
        """Whether the response keeps changing beside a Ritz value where no point has been."""
        nu = self._changed_at
        if not nu or len(self._changes) < 2 or self._changes[-1] <= self._changes[-2] / 2:
            return False
        reach = _NEIGHBOURHOOD * abs(nu)
        return bool(abs(used - 1j * nu).min() > reach > abs(self.snapshot.poles - 1j * nu).min())

    @property
    def noise(self) -> float:
        recent = self._changes[-4:]
        stalled = (
            len(recent) == 4 and max(recent) < _NOISY * self.gain and max(recent[2:]) > max(recent[:2]) / 2
        )
        return max(recent) if stalled else NOISE * self.gain

    def _confirmed(self, wanted: float) -> bool:
        """Every unstable Ritz value that matters must be shown to be the model's own."""
        snapshot = self.snapshot
        if snapshot.clearly_stable or snapshot.axis.resonant or not snapshot.parts.kept.order:
            return True
        doubtful = self._unstable_poles().suspects(min(wanted, ROUGH * self.gain))
        suspects = [simplest(pole) for pole in doubtful if pole.imag >= 0 or self.pencil.model.is_complex]
        if suspects and not self.exhausted:
            self.probe(suspects[: max(self._resources.workers.count, 2)])
        return not suspects

    def _unstable_poles(self) -> UnstablePoles:
        probed = self.snapshot.poles if self.size >= self.pencil.model.size else self._probed
        return UnstablePoles(self.snapshot.parts, self.band, probed, self._earlier_poles)

    @property
    def parts(self) -> Decomposition:
        """Without the unstable poles that only the projection has."""
        snapshot = self.snapshot
        if self._cleaned is None or self._cleaned[0] is not snapshot or self._cleaned[1] != self.error:
            parts = snapshot.parts
            if parts.kept.order:
                parts = self._unstable_poles().without_spurious(max(self.error, self.noise), self.noise)
            self._cleaned = snapshot, self.error, parts
        return self._cleaned[2]

    def learn(self, nu: float, surprise: float) -> bool:
        """Add the frequency. If that hardly moves the response there, no further point will close the gap."""
        if self.exhausted or surprise <= 3 * self._scatter + self.noise:
            return False
        before = self.snapshot
        self.extend([beside_axis(nu)])
        at = before.axis.points(np.array([nu]))
        if before.axis.distance(before.whole.response(at), self.whole.response(at))[0] < _UNMOVED * surprise:
            self._scatter = max(self._scatter, surprise)
        return True

    def checkpoints(self, peak: float, resonances: Array) -> Checkpoints:
        """The peak, the resonances and the band's edges, and the places of which the surrogate is least sure."""
        sketch, far, discrete = self.sketch, self._setting.far, self.pencil.model.discrete
        doubtful = sketch.doubtful_frequencies(max(1, self._resources.workers.count - 1))
        smooth = [nu for nu in doubtful if not sketch.oscillates(nu)]
        if self.band is not None or not self.snapshot.clearly_stable:
            smooth = []
        frequencies = [peak, *(nu for nu in doubtful if nu not in smooth)]
        if far is not None and far.degree <= 0 and not discrete:
            frequencies.append(far.point)  # where the split into finite and infinite poles is weakest
        real_points = [float(to_native(abs(nu), discrete)) for nu in smooth]
        return Checkpoints(
            np.append(frequencies, self.resonant_frequencies(resonances, self.band)), real_points
        )

    def remarks(self) -> Remarks:
        remarks, far = super().remarks(), self._setting.far
        if far is not None and not far.certain:
            remarks.doubts.append(
                f"rounding hides how sys behaves above {far.point:.1e} rad/s, so the polynomial part of the "
                "result is uncertain. Give a `band` with an upper edge."
            )
        return remarks
