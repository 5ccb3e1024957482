"""Many runs of a system at once, in floating point. They guide the search and prove nothing."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sosclosure.algebra.expressions import Call, variable
from sosclosure.algebra.rationals import to_float
from sosclosure.algebra.sets import TRUE
from sosclosure.model.system import System
from sosclosure.simulation.floats import Floats, Points
from sosclosure.simulation.sampling import points_at, sample

MAX_PERIOD = 16


@dataclass(frozen=True)
class Traces:
    """Arrays indexed by step, run and variable. States are nan after an overflow or an undefined value."""

    states: Floats
    disturbances: Floats


def simulate(system: System, *, runs: int, steps: int, seed: int = 0) -> Traces:
    """At most `runs` runs from all over the initial set, under constant, periodic and random disturbances."""
    rng = np.random.default_rng(seed)
    starts = sample(system.initial, system.variables, runs, rng)
    choices = sample(system.disturbance_set, system.disturbances, 64, rng)
    starts, disturbances, _ = draw_inputs(starts, choices, runs, steps, rng)
    states = Stepper(system).run(starts, disturbances)
    if system.defined != TRUE:
        steps_taken = np.concatenate([states[:-1], disturbances], axis=2)
        defined = points_at(system.variables + system.disturbances, steps_taken).holds(system.defined)
        states[1:][~np.logical_and.accumulate(defined, axis=0)] = np.nan
    return Traces(states, disturbances)


def draw_inputs(
    starts: Floats, choices: Floats, runs: int, steps: int, rng: np.random.Generator
) -> tuple[Floats, Floats, NDArray[np.int_]]:
    """Starts, disturbances, and for each run the period that its disturbances end up with, or 0.

    `starts` and `choices` are samples of the initial and disturbance sets, with the corners first.
    """
    if not len(starts) or not len(choices):
        return starts[:0], np.zeros((steps, 0, choices.shape[1])), np.zeros(0, dtype=int)
    if len(choices) == 1:
        starts = starts[:runs]
        return starts, np.tile(choices, (steps, len(starts), 1)), np.ones(len(starts), dtype=int)
    extreme = (choices == choices.min(axis=0)) | (choices == choices.max(axis=0))
    corners = np.flatnonzero(extreme.sum(axis=1) == extreme.sum(axis=1).max())
    if len(corners) < 2:
        corners = np.arange(len(choices))
    index, time = np.arange(runs), np.arange(steps)[:, None]
    kind = index % 8
    periods = np.select(
        [kind < 3, kind == 3, kind < 6], [1, 2, rng.integers(2, 2 + rng.integers(1, MAX_PERIOD, runs))], 0
    )
    picks = rng.choice(corners, (steps, runs))
    anywhere = (kind == 1) | (kind == 7) | (index % 32 == 5)
    picks[:, anywhere] = rng.integers(len(choices), size=(steps, anywhere.sum()))
    picks[:, kind == 0] = corners[index[kind == 0] // 8 % len(corners)]
    picks[:, kind == 1] = index[kind == 1] // 8 % len(choices)
    # Holding each value for a while excites slow modes, and a free start lets a run pick its attractor.
    held = np.where(index % 16 == 6, rng.integers(2, 40, runs), 1)
    free = np.where(index % 3 == 2, rng.integers(0, 1 + min(steps // 4, 24), runs), 0)
    looped = free + (time - free) % np.maximum(periods, 1)
    source = np.where((periods > 0) & (time >= free), looped, time // held)
    early = starts[rng.integers(0, 1 + rng.integers(0, len(starts), runs) // rng.choice([1, 16], runs))]
    return early, choices[picks[source, index]], periods


class Stepper:
    """The update as one matrix product, so that a step takes a few array operations however long it is."""

    def __init__(self, system: System) -> None:
        self._names = system.variables + system.disturbances
        calls = sorted({g for expr in system.update for g in expr.generators if isinstance(g, Call)})
        self._calls = [variable(inner) for inner in calls]
        row = {name: i + 1 for i, name in enumerate((*self._names, *calls))}
        monomials = sorted({m for expr in system.update for m in expr.terms} | {()})
        factors = [[row[g] for g, power in monomial for _ in range(power)] for monomial in monomials]
        degree = max(1, *map(len, factors))
        self._factors = list(np.array([rows + [0] * (degree - len(rows)) for rows in factors]).T)
        self._weights = np.array(
            [[to_float(e.terms[m]) if m in e.terms else 0.0 for m in monomials] for e in system.update]
        )
        # Roughly the array elements that one step of one run touches. Budgets are counted in these.
        nested = {inner for expr in system.update for inner in expr.calls}
        self.cost = len(monomials) * degree + 4 * sum(len(a.terms) for inner in nested for a in inner.args)

    def run(self, starts: Floats, disturbances: Floats) -> Floats:
        """The states from (run, variable) starts under (step, run, variable) disturbances."""
        count, size = starts.shape
        states = np.empty((len(disturbances) + 1, size, count))
        states[0] = starts.T
        inputs = len(self._names) + 1
        table = np.ones((inputs + len(self._calls), count))
        coordinates = dict(zip(self._names, table[1:], strict=False))
        first, *others = self._factors
        with np.errstate(all="ignore"):
            for step, chosen in enumerate(disturbances):
                table[1 : size + 1] = states[step]
                if inputs > size + 1:
                    table[size + 1 : inputs] = chosen.T
                if self._calls:
                    points = Points(coordinates)
                    for index, inner in enumerate(self._calls):
                        table[inputs + index] = points.value(inner)
                monomials = table.take(first, axis=0)
                for rows in others:
                    monomials *= table.take(rows, axis=0)
                np.dot(self._weights, monomials, out=states[step + 1])
        states = states.transpose(0, 2, 1)
        states[np.logical_or.accumulate(~np.isfinite(states).all(axis=2), axis=0)] = np.nan
        return states
