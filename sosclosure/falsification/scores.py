"""How near simulated runs come to being bad. A score is positive where a run looks bad."""

import numpy as np

from sosclosure.algebra.sets import FALSE, And, Atom, Formula
from sosclosure.conditions.monitor import Monitor
from sosclosure.model.system import System
from sosclosure.simulation.floats import Floats, Points

# Floats cannot tell a run that misses by less than this from a hit, so exact replay has to.
NEAR = 1e-9
_DIVERGED = 1e30


class Scorer:
    """The best path of a monitor along each run, where a path is as good as its shallowest guard."""

    def __init__(self, system: System, monitor: Monitor) -> None:
        self.system, self.monitor = system, monitor
        self.can_end = any(region != FALSE for region in monitor.forbidden)
        self.can_recur = any(region != FALSE for region in monitor.recurrent)
        # Runs along a strict boundary are common and seldom bad, so the cheapest search passes over them.
        self.strict_margin = 2 * NEAR
        states = range(monitor.size)
        self._edges = [
            (q, r, monitor.edges[q].get(r, FALSE))
            for r in states
            for q in [q for q in states if r in monitor.edges[q]] or [r]
        ]
        self._sources = np.array([q for q, _, _ in self._edges], dtype=int)
        self._groups = np.searchsorted([r for _, r, _ in self._edges], states)
        self.cost = 2 * len(self._edges)

    def ending(self, states: Floats, disturbances: Floats) -> Floats:
        """By step and run, the score for reaching a forbidden set at that step."""
        depths = _Depths(self.system, states[: len(disturbances)], disturbances, self.strict_margin)
        reach = self._paths(depths.of([guard for _, _, guard in self._edges]), self._start(states))
        return np.minimum(reach[:-1], depths.of(list(self.monitor.forbidden))).max(axis=1)

    def recurring(self, states: Floats, disturbances: Floats) -> Floats:
        """By run, the score for surviving to the end, with a recurrent set in the third quarter."""
        steps = len(disturbances)
        depths = _Depths(self.system, _continued(states[:steps]), disturbances, 0)
        guards, half = depths.of([guard for _, _, guard in self._edges]), steps // 2
        visits = np.minimum(
            self._paths(guards, self._start(states))[:-1], depths.of(list(self.monitor.recurrent))
        )
        visits[steps - steps // 4 :] = -np.inf
        best = np.full(visits.shape[1:], -np.inf)
        if self.monitor.size == 1:
            return np.minimum(visits[half:].max(axis=(0, 1)), guards.min(axis=(0, 1)))
        for guard, visit in zip(guards[half:], visits[half:], strict=True):
            best = self._step(np.maximum(best, visit), guard)
        return best.max(axis=0)

    def _start(self, states: Floats) -> Floats:
        start = np.full((self.monitor.size, states.shape[1]), -np.inf)
        start[list(self.monitor.initial)] = np.inf
        return start

    def _paths(self, guards: Floats, start: Floats) -> Floats:
        if self.monitor.size == 1:
            return np.minimum.accumulate(np.concatenate([start[None], guards]), axis=0)
        reach = [start]
        for guard in guards:
            reach.append(self._step(reach[-1], guard))
        return np.array(reach)

    def _step(self, reach: Floats, guard: Floats) -> Floats:
        return np.maximum.reduceat(np.minimum(reach.take(self._sources, axis=0), guard), self._groups, axis=0)


class _Depths:
    def __init__(self, system: System, states: Floats, disturbances: Floats, strict_margin: float) -> None:
        columns = (*np.moveaxis(states, 2, 0), *np.moveaxis(disturbances, 2, 0))
        self._points = Points(dict(zip(system.variables + system.disturbances, columns, strict=True)))
        self._lost = np.isnan(states[:, :, 0])
        self._margin = strict_margin
        self._known: dict[Formula, Floats] = {}

    def of(self, formulas: list[Formula]) -> Floats:
        """Indexed by step, formula and run."""
        depths = np.stack([self._depth(formula) for formula in formulas], axis=1)
        return np.where(self._lost[:, None, :], -np.inf, depths) if self._lost.any() else depths

    def _depth(self, formula: Formula) -> Floats:
        if formula not in self._known:
            if isinstance(formula, Atom):
                depth = np.fmax(self._points.depth(formula) - self._margin * formula.strict, -np.inf)
            else:
                join, neutral = (np.minimum, np.inf) if isinstance(formula, And) else (np.maximum, -np.inf)
                depth = np.full(self._points.shape, neutral)
                for part in formula.parts:
                    join(depth, self._depth(part), out=depth)
            self._known[formula] = depth
        return self._known[formula]


def _continued(states: Floats) -> Floats:
    """Runs that overflow, with their last two states repeated from there on."""
    if len(states) < 3 or (abs(states[-1]) < _DIVERGED).all():
        return states
    sizes = abs(states).max(axis=2)
    cut = np.logical_and.accumulate(sizes < _DIVERGED, axis=0).sum(axis=0)
    runs, time = np.arange(states.shape[1]), np.arange(len(states))[:, None]
    repeated = (time >= cut) & (cut >= 2) & (sizes[cut - 1, runs] > 1e2)
    return states[np.where(repeated, cut - 2 + (time - cut) % 2, time), runs]
