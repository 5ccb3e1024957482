"""Many runs of a flow at once, in floating point. They guide the search and prove nothing.

scipy integrates one run at a time. Here each run of a batch has its own step size, in the linearly implicit
method of Kaps and Rentrop with Shampine's parameters, so that stiff runs and runs that blow up cost no more.
"""

from dataclasses import replace

import numpy as np

from sosclosure.algebra.derivatives import derivative
from sosclosure.model.system import System
from sosclosure.simulation.floats import Floats
from sosclosure.simulation.stepping import Stepper

_TOLERANCE = 1e-5
_BLOWN_UP = 1e14
# A step is at most this share of the time so far, so that no event is jumped over at any time scale.
_LONGEST = 0.08


class Integrator:
    """States are (run, variable) arrays, and disturbances (run, disturbance) ones."""

    def __init__(self, system: System) -> None:
        slopes = tuple(derivative(speed, name) for speed in system.update for name in system.variables)
        self._speeds, self._slopes = Stepper(system), Stepper(replace(system, update=slopes))

    def speeds(self, states: Floats, disturbances: Floats) -> Floats:
        return self._speeds.values(states, disturbances)

    def jacobians(self, states: Floats, disturbances: Floats) -> Floats:
        slopes = self._slopes.values(states, disturbances).reshape(*states.shape, states.shape[1])
        return np.where(np.isfinite(slopes), slopes, 0.0)

    def run(self, starts: Floats, disturbances: Floats, grid: Floats | None = None) -> tuple[Floats, Floats]:
        """The states and the times, by step and run. States are nan after a blow-up or an undefined value.

        A step that fails its test takes no time. With a `grid` of durations there is no test.
        """
        states = np.empty((len(disturbances) + 1, *starts.shape))
        times = np.zeros(states.shape[:2])
        states[0], sizes = starts, abs(starts)
        if not len(starts) or not len(disturbances):
            return states, times
        with np.errstate(all="ignore"):
            fastest = abs(self.jacobians(starts, disturbances[0])).sum(axis=2).max(axis=1)
            crossing = abs(self.speeds(starts, disturbances[0])) / np.where(sizes.any(0), sizes.max(0), 1)
            first = 0.05 / np.fmax(np.fmax(fastest, crossing.max(axis=1)), 1e-9)
            lengths = first = np.minimum(first, np.median(first))
            for k, chosen in enumerate(disturbances):
                lengths = lengths if grid is None else np.full(len(starts), grid[k])
                after, error = self._step(states[k], chosen, lengths)
                scale = np.fmax(sizes, abs(after))
                error = (error / (scale + 1e-7 * scale.max(axis=1, keepdims=True) + 1e-30)).max(axis=1)
                taken = (error <= _TOLERANCE) | (grid is not None)
                states[k + 1] = np.where(taken[:, None], after, states[k])
                times[k + 1] = times[k] + lengths * taken
                sizes = np.fmax(sizes, abs(states[k + 1]))
                states[k + 1, (sizes.max(axis=1) > _BLOWN_UP) | (lengths < 1e-14 * times[k])] = np.nan
                factor = np.fmin(np.fmax(0.85 * (_TOLERANCE / error) ** 0.25, 0.2), 2)
                lengths = np.minimum(lengths * factor, np.clip(_LONGEST * times[k + 1], first, 1e12 * first))
        return states, times

    def _step(self, x: Floats, w: Floats, lengths: Floats) -> tuple[Floats, Floats]:
        h = lengths[:, None]
        matrices = np.eye(x.shape[1]) - self.jacobians(x, w) * (h[..., None] / 2)
        try:
            inverses = np.linalg.inv(matrices) / 2
        except np.linalg.LinAlgError:
            inverses = np.linalg.pinv(np.nan_to_num(matrices, posinf=0, neginf=0)) / 2

        def solved(right: Floats) -> Floats:
            return (inverses @ right[..., None])[..., 0]

        a = solved(h * self.speeds(x, w))
        b = solved(h * self.speeds(x + 2 * a, w) - 8 * a)
        third = h * self.speeds(x + 48 / 25 * a + 6 / 25 * b, w)
        c = solved(third + 372 / 25 * a + 12 / 5 * b)
        d = solved(third - 112 / 125 * a - 54 / 125 * b - 2 / 5 * c)
        after = x + 19 / 9 * a + b / 2 + 25 / 108 * c + 125 / 108 * d
        # The last solve keeps the fast modes, which die out anyway, from dictating the step.
        return after, abs(2 * solved(17 / 54 * a + 7 / 36 * b + 125 / 108 * d))
