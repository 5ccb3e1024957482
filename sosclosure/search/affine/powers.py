"""Looking for bounds, and a number of steps after which they return, for the reachability rule."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import reduce
from math import floor, log10

import numpy as np
from flint import fmpq

from sosclosure.algebra.expressions import PIECEWISE, Call, Expr, call, variable
from sosclosure.algebra.intervals import REALS, Interval
from sosclosure.algebra.rationals import rational, round_down, round_up, to_float
from sosclosure.algebra.sets import FALSE, TRUE
from sosclosure.check.affine.forms import Bounds, Form, Forms, linear_part, span
from sosclosure.check.affine.powers import Linearised
from sosclosure.check.affine.rule import Reach, reach_claims, watch_of
from sosclosure.check.affine.starts import Start, starts
from sosclosure.check.affine.watching import Letter, Watch
from sosclosure.conditions.monitor import Monitor
from sosclosure.errors import Rejected
from sosclosure.model.system import System
from sosclosure.search.affine.estimates import Estimate, Estimator, join
from sosclosure.search.affine.faces import Consequences, consequences
from sosclosure.simulation.floats import Floats

# For each level: the most steps, and how many to take where nothing contracts but the monitor may stop.
_STEPS = (12_000, 50_000, 200_000)
_HORIZONS = (128, 1024, 8192)
# The bounds are this much wider than the estimated ranges, as a share of their width. Wider bounds need
# fewer steps, but make the remainders larger.
_ROOM, _AFFINE_ROOM = 0.03, 0.1
_ROUNDS = 12
# How often the monitor is shown an enclosure at first. Reading one costs more than a step.
_READINGS = 200
# With more variables, products that fit a machine word are several times quicker.
_MANY_VARIABLES, _FEW_BITS = 40, 30


def is_piecewise_affine(system: System) -> bool:
    """Affine in the state on each piece. The coefficients may depend on the disturbances."""
    names = set(system.variables)

    def moves(generator: str) -> bool:
        return (
            not names.isdisjoint(variable(generator).variables)
            if isinstance(generator, Call)
            else generator in names
        )

    calls = {inner for value in system.update for inner in value.calls if moves(inner)}
    parts = [*system.update, *(arg for inner in calls for arg in inner.args)]
    return all(inner.name in PIECEWISE for inner in calls) and all(
        sum(power for g, power in monomial if moves(g)) <= 1 for part in parts for monomial in part.terms
    )


class PowerSearch:
    """Each level allows more steps than the last, and is tried only if that is what was lacking."""

    def __init__(self, system: System, monitor: Monitor) -> None:
        self._system, self._monitor = system, monitor
        self._wants_steps, self._level = True, -1
        self._missed: Reach | None = None

    def advance(self, level: int) -> Reach | None:
        """An argument that the checker has accepted, but for the evidence of its consequences."""
        if not self._level < level < len(_STEPS):
            return None
        self._level = level
        if self._wants_steps:
            self._wants_steps = False
            if found := self._search(level, {}):
                return found
        if self._missed and level < 2 and (more := consequences(self._monitor, self._missed.bounds, level)):
            return self._search(level, more)
        return None

    def _search(self, level: int, more: Consequences) -> Reach | None:
        empty = Reach(0, {}, consequences=more)
        watch = watch_of(self._system, self._monitor, empty)
        if not watch.update:
            return None
        resets = _sides(watch)
        for sides in [resets, {}] if resets else [resets]:
            try:
                with np.errstate(all="ignore"):
                    reach = self._fit(watch, replace(empty, sides=sides), level)
            except (Rejected, np.linalg.LinAlgError):
                continue
            if reach is not None:
                self._missed = self._missed or reach
                blocks = [1 + reach.steps // _READINGS, 1]
                for block in dict.fromkeys(blocks[:1] if level == 0 else blocks):
                    with suppress(Rejected):
                        list(reach_claims(self._system, self._monitor, replace(reach, block=block)))
                        return replace(reach, block=block)
                self._wants_steps |= blocks[0] > 1 and level == 0
        return None

    def _fit(self, watch: Watch, reach: Reach, level: int) -> Reach | None:
        """Widen the bounds until they hold what the system, linearised within them, can reach."""
        pieces = starts(self._system.initial, list(watch.update))
        if not pieces:
            return None
        bounds = _first_bounds(watch, pieces)
        is_affine = not any(value.calls or value.degree > 1 for value in watch.update.values())
        reach = replace(reach, bits=_FEW_BITS if len(watch.update) > _MANY_VARIABLES else reach.bits)
        room = _AFFINE_ROOM if is_affine else _ROOM
        growth: list[float] = []
        while len(growth) < _ROUNDS and not (len(growth) > 3 and growth[-1] > growth[-2] > 1 + 4 * room):
            model = Linearised(watch, bounds, reach.sides)
            estimator = Estimator(model, [*pieces, *model.resets])
            estimates = self._estimates(estimator, level)
            if not estimates:
                return None
            last, returns = estimates[-1], estimator.rate < 1
            hull = dict(
                zip(bounds, (join(last.so_far, last.later) if returns else last.so_far).T, strict=False)
            )
            wider = {term: _widened(ends, room) for term, ends in hull.items()}
            if is_affine or all(bounds[t].contains(_widened(ends, room / 4)) for t, ends in hull.items()):
                steps = (
                    _enough(watch, model, estimates, room / (3 if is_affine else 6))
                    if returns
                    else last.steps
                )
                return replace(reach, steps=steps, bounds=wider if is_affine else bounds)
            wider = {term: side.join(bounds[term]) for term, side in wider.items()}
            growth.append(max(to_float(side.radius / bounds[term].radius) for term, side in wider.items()))
            bounds = wider
        return None

    def _estimates(self, estimator: Estimator, level: int) -> list[Estimate]:
        """Up to where the start is all but forgotten. None of them if it never is."""
        if estimator.rate >= 1:
            monitor = self._monitor
            if any(monitor.edges[q].get(q, FALSE) == TRUE for q in monitor.initial):
                return []
            self._wants_steps = True
            return [e for e in estimator.estimates(_HORIZONS[level]) if abs(e.so_far).max() < 1e12][-1:]
        if estimator.rate ** _STEPS[level] > _ROOM:
            self._wants_steps = True
            return []
        found = []
        for estimate in estimator.estimates(2 * _STEPS[level]):
            if not np.isfinite(estimate.so_far).all() or abs(estimate.so_far).max() > 1e100:
                return []
            found.append(estimate)
            if _is_forgotten(estimate, 1e-10):
                break
        return found


def _enough(watch: Watch, model: Linearised, estimates: Sequence[Estimate], share: float) -> int:
    """The first number of steps after which the bounds return, and more steps would tell nothing new."""

    def letter(estimate: Estimate) -> Letter:
        ends = estimate.later + 2 * np.array([-estimate.forgotten, estimate.forgotten])
        ranges = {
            term: Interval(*map(rational, side))
            for term, side in zip(model.terms, ends.T.tolist(), strict=True)
        }
        return watch.letter(Bounds(lambda term: ranges.get(term, REALS)))

    final = letter(estimates[-1])
    return next((e for e in estimates if _is_forgotten(e, share) and letter(e) <= final), estimates[-1]).steps


def _is_forgotten(estimate: Estimate, share: float) -> bool:
    return bool((estimate.forgotten <= share * _widths(join(estimate.so_far, estimate.later))).all())


def _widths(ends: Floats) -> Floats:
    return np.maximum(ends[1] - ends[0], 1e-4 * abs(ends).max(axis=0) + 1e-12)


def _widened(ends: Floats, share: float) -> Interval:
    pad = share * float(_widths(ends))
    step = fmpq(10) ** floor(log10(pad / 4))
    return Interval(
        round_down(rational(float(ends[0]) - pad), step), round_up(rational(float(ends[1]) + pad), step)
    )


def _first_bounds(watch: Watch, pieces: Sequence[Sequence[Start]]) -> dict[Expr, Interval]:
    """Around the initial set: on the variables, and then on the linear terms that calls depend on."""
    names = frozenset(watch.update)
    calls = dict.fromkeys(inner for value in watch.update.values() for inner in value.calls)
    inputs = (
        arg for inner in calls for arg in (inner.branches if inner.name in PIECEWISE else inner.args)[:1]
    )
    terms = [*map(variable, watch.update), *(linear_part(arg, names).normalised[1] for arg in inputs)]
    sets = [
        Forms(dict(zip(watch.update, map(_boxed, piece[:1] * len(names), piece[0].forms), strict=True)))
        for piece in pieces
    ]
    return {
        term: _widened(np.array(reduce(Interval.join, (span(one.form(term)) for one in sets)).floats), _ROOM)
        for term in dict.fromkeys(terms)
        if term.generators
    }


def _boxed(start: Start, form: Form) -> Form:
    """For a polytope, a form that spans its vertices, and no more than that."""
    if start.shape == "ball":
        return form
    vertices = [form[j] for j in range(1, start.lead + 1)]
    side = Interval(min(vertices), max(vertices))
    return form - Form([0, *vertices]) + Form([side.middle, side.radius])


def _sides(watch: Watch) -> dict[Expr, bool]:
    """The tests that choose between the usual step and one in which some variable forgets the state."""
    sides: dict[Expr, bool] = {}

    def forgetful(known: Mapping[Expr, bool]) -> int:
        return sum(watch.update.keys().isdisjoint(value.variables) for value in resolved(known))

    def resolved(known: Mapping[Expr, bool]) -> Iterator[Expr]:
        def branch(name: str, *args: Expr) -> Expr:
            return args[2 - known[args[0]]] if name == "if" and args[0] in known else call(name, *args)

        return (
            value.substitute({}, branch) if value.is_piecewise else value for value in watch.update.values()
        )

    calls = dict.fromkeys(inner for value in watch.update.values() for inner in reversed(value.calls))
    for test in dict.fromkeys(inner.args[0] for inner in calls if inner.name == "if"):
        below, above = (forgetful({**sides, test: side}) for side in (False, True))
        if below != above:
            sides[test] = below > above
    return sides
