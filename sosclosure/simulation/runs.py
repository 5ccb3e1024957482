"""Many runs of a system at once, in floating point. They guide the search and prove nothing."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sosclosure.algebra.sets import TRUE
from sosclosure.model.system import System
from sosclosure.simulation.floats import Floats
from sosclosure.simulation.flows import Integrator
from sosclosure.simulation.sampling import points_at, sample
from sosclosure.simulation.stepping import Stepper

__all__ = ["MAX_PERIOD", "Stepper", "Traces", "draw_inputs", "simulate"]

MAX_PERIOD = 16


@dataclass(frozen=True)
class Traces:
    """Arrays indexed by step, run and variable. States are nan after an overflow or an undefined value.

    In a flow, each run has steps of its own lengths.
    """

    states: Floats
    disturbances: Floats
    times: Floats


def simulate(system: System, *, runs: int, steps: int, seed: int = 0) -> Traces:
    """At most `runs` runs from all over the initial set, under constant, periodic and random disturbances."""
    rng = np.random.default_rng(seed)
    starts = sample(system.initial, system.variables, runs, rng)
    choices = sample(system.disturbance_set, system.disturbances, 64, rng)
    starts, disturbances, _ = draw_inputs(starts, choices, runs, steps, rng)
    if system.continuous:
        states, times = Integrator(system).run(starts, disturbances)
    else:
        states = Stepper(system).run(starts, disturbances)
        times = np.broadcast_to(np.arange(steps + 1.0)[:, None], states.shape[:2])
    if system.defined != TRUE:
        steps_taken = np.concatenate([states[:-1], disturbances], axis=2)
        defined = points_at(system.variables + system.disturbances, steps_taken).holds(system.defined)
        states[1:][~np.logical_and.accumulate(defined, axis=0)] = np.nan
    return Traces(states, disturbances, times)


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
