"""Runs of a map, a noisy map or a flow from given starts, in floating point. They prove nothing."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from sosclosure.algebra.rationals import to_float
from sosclosure.model.system import Noise, System
from sosclosure.simulation.floats import Floats
from sosclosure.simulation.runs import Stepper
from sosclosure.simulation.sampling import points_at

_BLOWN_UP = 1e12
_MOST_EVALUATIONS = 200_000


class _Stuck(Exception):
    """The integrator has met an undefined value, a blow-up or the end of its budget."""


def draw_noise(noise: Noise, shape: Sequence[int], rng: np.random.Generator) -> Floats:
    first, last = to_float(noise.parameters[0]), to_float(noise.parameters[-1])
    if noise.law == "normal":
        return rng.normal(first, last, shape)
    if noise.law == "uniform":
        return rng.uniform(first, last, shape)
    if noise.law == "exponential":
        return rng.exponential(1 / first, shape)
    return (rng.random(shape) < first).astype(float)


def trajectories(system: System, starts: Floats, disturbances: Floats, times: Floats) -> Floats:
    """(step, run, variable) states, which are nan after an overflow or an undefined value.

    In a flow, the (step, run, variable) disturbances are held from each of the `times` to the next.
    """
    stepper = Stepper(system)
    if system.continuous:
        runs = [_integrated(stepper, start, disturbances[:, n], times) for n, start in enumerate(starts)]
        states = np.stack(runs, axis=1)
    else:
        states = stepper.run(starts, disturbances)
    taken = np.concatenate([states[:-1], disturbances], axis=2)
    defined = points_at(system.variables + system.disturbances, taken).holds(system.defined)
    states[1:][~np.logical_and.accumulate(defined, axis=0)] = np.nan
    return states


def _integrated(stepper: Stepper, start: Floats, disturbances: Floats, times: Floats) -> Floats:
    from scipy.integrate import LSODA

    states = np.full((len(times), len(start)), np.nan)
    states[0] = start
    step, evaluations = 0, 0

    def derivative(_: float, state: Floats) -> Floats:
        nonlocal evaluations
        evaluations += 1
        slope: Floats = stepper.run(state[None], disturbances[step][None, None])[1, 0]
        is_sane = np.isfinite(slope).all() and np.abs(state).max() < _BLOWN_UP * (1 + np.abs(start).max())
        if not is_sane or evaluations > _MOST_EVALUATIONS:
            raise _Stuck
        return slope

    # The integrator starts afresh wherever a disturbance jumps.
    jumps = np.flatnonzero((disturbances[1:] != disturbances[:-1]).any(axis=1)) + 1
    try:
        for step, end in pairwise([0, *jumps, len(disturbances)]):
            solver = LSODA(derivative, times[step], states[step], times[end], rtol=1e-8, atol=1e-10)
            done, evaluations = step, 0
            while done < end:
                if solver.step() is not None:
                    raise _Stuck
                reached = min(end, np.searchsorted(times, solver.t, side="right") - 1)
                if reached > done:
                    states[done + 1 : reached + 1] = solver.dense_output()(times[done + 1 : reached + 1]).T
                    done, evaluations = reached, 0
    except _Stuck:
        pass
    return states
