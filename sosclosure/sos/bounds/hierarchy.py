"""Climbs the hierarchy of relaxations until a point attains the bound, or the next step is too dear."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from flint import fmpq

from sosclosure.check.polynomials.bounds import Frame
from sosclosure.check.polynomials.witnesses import Claim
from sosclosure.errors import LimitError
from sosclosure.sos.backend.arithmetic import log2, two_to
from sosclosure.sos.bounds.bounding import Outcome, bound_with
from sosclosure.sos.bounds.extraction import likely_points
from sosclosure.sos.bounds.local import Landscape
from sosclosure.sos.decompositions import as_float
from sosclosure.sos.exact.rational_sdp import Effort
from sosclosure.sos.exact.system import ONE
from sosclosure.sos.lowering.relaxation import Options, least_degree, relax, size_of_layouts
from sosclosure.sos.lowering.scaling import choose_frame, intervals, shortened

# What a further relaxation may cost once there is a bound: a stronger one, and the same in a new frame.
_STRONGER_COST = 2.0
_REFRAMED_COST = 10.0
_HIGHER_DEGREES = 4
_GAP = fmpq(1, 10**4)
_MANY_VARIABLES = 50


class Hierarchy:
    def __init__(self, claim: Claim, effort: Effort) -> None:
        self.claim, self.p, self.effort = claim, claim.parts[None], effort
        self.constraints = (*claim.inequalities, *claim.equalities)
        self.box = intervals(claim.inequalities, claim.equalities)
        self.frame = choose_frame(self.p, self.constraints, self.box, ignore_constant=True)
        self.boxed = len(self.box) == len(self.frame.scale)
        self._points: list[tuple[fmpq, list[fmpq]]] = []

    def climb(self, options: Options) -> Outcome:
        """The best outcome over the relaxations that are worth trying."""
        if not self.boxed:
            self._widen()
        best = self._attempt(options, self.frame)
        assert best is not None
        if best.estimate is not None and self._points and best.shortfall > 10 and not self._is_settled(best):
            # The frame may be far wider than the region that matters.
            nearby = self._frame_around(min(self._points)[1])
            if any(4 * new < old for new, old in zip(nearby.scale, self.frame.scale, strict=True)):
                best = _better(best, self._attempt(options, nearby, _REFRAMED_COST))
        least = least_degree(self.claim, options)
        for step in range(_HIGHER_DEGREES + 1 if options.degree is None and self.constraints else 1):
            current = replace(options, raised=least + 2 * step)
            stronger = [current] if step else []
            if options.products is None and len(self.claim.inequalities) > 1:
                stronger.append(replace(current, products=True))
            if options.sparsity == "auto" and best.relaxation.is_split:
                stronger.append(replace(current, sparsity="dense"))
            for chosen in stronger:
                if self._is_settled(best) or self._is_tight(best):
                    return best
                if best.bound is None:
                    best = _better(best, self._attempt(chosen, self.frame, self.effort.work))
                elif options.degree is None:
                    best = _better(best, self._attempt(chosen, self.frame, _STRONGER_COST))
        return best

    def minimizers(self, best: Outcome) -> list[list[float]]:
        """The distinct points found whose value is near the bound."""
        if best.bound is None:
            return []
        gap = _GAP * max(abs(best.bound), min(ONE, best.scale))
        near = [point for value, point in sorted(self._points) if abs(value - best.bound) <= gap]
        scale = np.array([as_float(s) for s in best.relaxation.frame.scale], float)
        kept: list[np.ndarray] = []
        for point in near:
            x = np.array([as_float(coordinate) for coordinate in point], float)
            apart = 5e-3 * np.minimum(scale, np.maximum(1, np.abs(x)))
            if all((np.abs(x - y) > apart).any() for y in kept):
                kept.append(x)
        return sorted(x.tolist() for x in kept)

    def _is_settled(self, best: Outcome) -> bool:
        return best.is_empty or self.effort.expired or bool(self.minimizers(best))

    def _is_tight(self, best: Outcome) -> bool:
        """Whether the gap is the solver's noise, which a stronger relaxation would only make worse."""
        if best.bound is None or best.estimate is None or not self._points:
            return False
        return bool(min(self._points)[0] - best.estimate <= 3 * abs(best.estimate - best.bound))

    def _attempt(self, options: Options, frame: Frame, limit: float | None = None) -> Outcome | None:
        """None if there is a limit on the cost and the relaxation is beyond it."""
        # The bound is an unknown, so the certificate needs room for a constant term.
        with_bound = replace(self.claim, parts={None: self.p, 0: self.p.context().constant(-1)})
        try:
            relaxation = relax(with_bound, frame, options)
        except LimitError:
            if limit is None:
                raise
            return None
        cost = size_of_layouts([relaxation.identity.layout]).cost
        if limit is not None and not self.effort.at_most(limit).affords(cost):
            return None
        outcome = bound_with(self.claim, relaxation, self.effort, boxed=self.boxed and frame is self.frame)
        if outcome.bound is not None or outcome.moments:
            self._look_for_minimizers(outcome)
        return outcome

    def _descend(self, landscape: Landscape, starts: Iterable[np.ndarray]) -> None:
        for u in map(landscape.descend, starts):
            if landscape.is_feasible(u):
                point = landscape.tidied(u, self.p)
                self._points.append((self.p(*point), point))

    def _look_for_minimizers(self, outcome: Outcome) -> None:
        frame = outcome.relaxation.frame
        landscape, generators = Landscape(self.claim, frame), len(frame.scale)
        likely = likely_points(outcome.moments or {}, generators, outcome.relaxation.degree)
        self._descend(landscape, likely if generators < _MANY_VARIABLES else likely[:2])
        if generators >= _MANY_VARIABLES:
            return
        if not self._is_settled(outcome):
            self._descend(landscape, landscape.random_starts(6))
        for _ in range(3):
            if self._points and not self._is_settled(outcome):
                closer = self._frame_around(min(self._points)[1])
                self._descend(Landscape(self.claim, closer), [np.zeros(generators)])

    def _widen(self) -> None:
        """Coefficients can hide how far out the minimum lies, and moments grow as a power of that."""
        if len(self.frame.scale) >= _MANY_VARIABLES:
            return
        landscape = Landscape(self.claim, self.frame)
        self._descend(landscape, 2 * landscape.random_starts(4))
        if self._points:
            centre, scale = self.frame.centre, self.frame.scale
            reach = [
                log2(max(ONE, abs(x - c) / s))
                for x, c, s in zip(min(self._points)[1], centre, scale, strict=True)
            ]
            # A descent that ran away shows nothing.
            if 2 <= max(reach) <= 12:
                grown = [
                    s * two_to(0 if i in self.box else max(reach[i], max(reach) - 1))
                    for i, s in enumerate(scale)
                ]
                self.frame = Frame(centre, tuple(grown))

    def _frame_around(self, point: Sequence[fmpq]) -> Frame:
        scale = choose_frame(self.p, (), {}, ignore_constant=True, centre=point).scale
        scale = tuple(min(new, old) for new, old in zip(scale, self.frame.scale, strict=True))
        return Frame(tuple(map(shortened, point, scale)), scale)


def _better(old: Outcome, new: Outcome | None) -> Outcome:
    if new is None:
        return old
    if old.bound is None:
        return new if new.proof is not None or new.estimate is not None or old.estimate is None else old
    return new if new.is_empty or (new.bound is not None and new.bound > old.bound) else old
