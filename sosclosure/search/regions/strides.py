"""Nodes that follow the runs: each box takes as many steps as it needs to land in other boxes.

A box that lands nowhere gives rise to a new one where its image is smallest, or is halved. On a limit cycle
the boxes gather into a section across it, and at a stable point one box returns into itself.
"""

from collections.abc import Iterator
from dataclasses import replace
from math import inf, prod
from typing import NamedTuple

import numpy as np
from flint import arb, ctx, fmpq

from sosclosure.algebra.expressions import variable
from sosclosure.algebra.facts import Facts
from sosclosure.algebra.intervals import REALS, Box, Interval, box_contains, box_formula
from sosclosure.algebra.rationals import power_of_two_below, rational, round_down, round_nearest, round_up
from sosclosure.algebra.sets import FALSE, negate, variables_of
from sosclosure.automata.graphs import reachable
from sosclosure.check.arguments import Argument
from sosclosure.check.emptiness import Cases, Evidence
from sosclosure.check.strides.rule import PRECISION, Progress, Strider
from sosclosure.conditions.monitor import Monitor
from sosclosure.model.system import System
from sosclosure.search.regions.box_steps import BoxSteps
from sosclosure.search.regions.cells import Cell, Ends, Graph, Offer, ancestors, argument, ends_of, link
from sosclosure.simulation.observation import Extent, extent, padded
from sosclosure.simulation.sampling import sample
from sosclosure.synthesis.prover import EFFORTS, refute

# The grids to try, as the number of units across the simulated runs.
_RESOLUTIONS = tuple(2**k for k in range(5, 16))
# The widest image, in units, that a box may stop at when it cannot go on.
_NARROW = 3
# The longest stride, as a multiple of the least that a box is followed before it may stop.
_LONGEST = 64
# The work of one step in interval arithmetic, in steps of a stride.
_SINGLE_STEP = 5


class _TooCoarse(Exception):
    """A box that is as small as the grid allows still has a way to a violation."""


class Strides:
    """A search on ever finer grids, which can be resumed with a larger budget.

    With `everywhere`, the boxes tile the whole state set, and none follows the runs while the monitor only
    waits. That suits runs that do not gather, as on a rotation, once lemmas have fenced them in.
    """

    def __init__(self, steps: BoxSteps, everywhere: bool = False) -> None:
        self._steps, self._spent, self._everywhere = steps, 0.0, everywhere
        self._names = _relevant(steps.system, steps.monitor)
        self._attempts = self._search()

    def has_room(self, budget: float) -> bool:
        return self._spent < budget

    def extend(self, budget: float) -> Argument | None:
        """A cover with no way to a violation. The budget counts steps of a small system."""
        with ctx.workprec(PRECISION):
            while self.has_room(budget):
                found = next(self._attempts, inf)
                if isinstance(found, Argument):
                    return found
                self._spent += found
        return None

    def _search(self) -> Iterator[float | Argument]:
        system, facts = self._steps.system, self._steps.stepper.facts
        start = (
            Facts().assume(box_formula(self._steps.domain))
            if self._everywhere
            else facts and facts.assume(system.initial)
        )
        if start is None or not self._names or (runs := extent(system, self._names)) is None:
            return
        if (bounded := _bounded(start, system, self._names)) is None:
            return
        box, (opening, closing) = bounded
        weight = _weight(system, self._names)
        for resolution in _RESOLUTIONS:
            cover = _Cover(self._steps, self._names, runs, resolution)
            roots = cover.tile(box, start) if self._everywhere else cover.begin(box, start)
            try:
                yield from (work * weight for work in cover.close())
            except _TooCoarse:
                continue
            found = argument(roots)
            yield replace(
                found, evidence={name: opening + steps + closing for name, steps in found.evidence.items()}
            )
            return


class _Stop(NamedTuple):
    """Where a box is after some steps: its corners, its longest side in units, and the share of it that the
    known boxes hold already."""

    steps: int
    progress: Progress
    ends: Ends
    size: float
    share: float


class _Cover:
    """One attempt, with new boxes on a grid."""

    def __init__(self, steps: BoxSteps, names: tuple[str, ...], runs: Extent, resolution: int) -> None:
        self.graph = Graph(len(names))
        self._steps, self._strider = steps, Strider(steps.system, steps.monitor)
        self._grid = {
            name: power_of_two_below(rational(2 * width / resolution))
            for name, width in zip(names, runs.widths.tolist(), strict=True)
        }
        self._units = [float(unit) for unit in self._grid.values()]
        self._resolution, self._domain = resolution, [steps.domain[name].floats for name in names]
        self._limits = runs.low - 4 * runs.widths, runs.high + 4 * runs.widths
        self._patience = round((16 + 2 * runs.crossing) * (resolution / _RESOLUTIONS[0]) ** 0.5)
        updates = zip(steps.system.variables, steps.system.update, strict=True)
        self._constants = {name for name, value in updates if value == variable(name)}
        self._ranked = any(region != FALSE for region in steps.monitor.recurrent)
        self._waiting: list[Cell] = []

    def begin(self, box: dict[str, Interval], start: Facts) -> list[Cell]:
        """The first cells, around the initial states."""
        self._waiting += [self.graph.add(state, box, start) for state in self._steps.monitor.initial]
        return list(self._waiting)

    def tile(self, box: dict[str, Interval], start: Facts) -> list[Cell]:
        """Likewise, with a box around the state set for each state that the monitor enters after waiting."""
        monitor, idle = self._steps.monitor, idle_states(self._steps.monitor)
        states = sorted({*monitor.initial, *(r for q in idle for r in monitor.edges[q])} | idle)
        cells = {q: self.graph.add(q, box, start if q in monitor.initial else None) for q in states}
        for q in idle:
            link(cells[q], [cells[r] for r in monitor.edges[q]])
        self._waiting += [cells[q] for q in states if q not in idle]
        return [cells[q] for q in monitor.initial]

    def close(self) -> Iterator[int]:
        """Give every cell its successors, yielding the work on the way."""
        while self._waiting:
            cell = self._waiting.pop()
            yield _SINGLE_STEP
            offered = self._offered(cell)
            if not self._is_redundant(cell, offered[False]) and not self._steps_once(
                cell, offered, grow=False
            ):
                yield from self._stride(cell, offered)

    def _offered(self, cell: Cell) -> tuple[Offer, Offer]:
        """Where a cell may land without closing a recurrent cycle: if it is not recurrent, and if it is."""
        before = ancestors([cell]) if self._ranked else []
        behind = ancestors(other for other in before if other.recurrent)
        return self.graph.offer(behind), self.graph.offer(before)

    def _is_redundant(self, cell: Cell, offer: Offer) -> bool:
        others = None if cell.start else offer.without(cell).covering(cell.state, cell.box)
        if others:
            self.graph.withdraw(cell)
            link(cell, others)
        return bool(others)

    def _steps_once(self, cell: Cell, offered: tuple[Offer, Offer], grow: bool) -> bool:
        """One step in interval arithmetic, which is exact where a map is monotone, and splits at seams."""
        images, forbidden, recurrent = self._steps.behaviour(cell.state, cell.box, careful=grow)
        boxes = [
            (q, {name: box[name] for name in self._grid}) for q, boxes in images.items() for box in boxes
        ]
        if forbidden or not all(side.is_bounded for _, box in boxes for side in box.values()):
            return False
        return self._lands(cell, boxes, 0, recurrent, offered[recurrent], grow)

    def _lands(
        self,
        cell: Cell,
        images: list[tuple[int, dict[str, Interval]]],
        steps: int,
        recurrent: bool,
        offer: Offer,
        grow: bool,
    ) -> bool:
        """Link a cell to those that cover its images. With `grow`, make the ones that are missing."""
        successors = []
        for state, box in images:
            found = offer.covering(state, box)
            if not found and not grow:
                return False
            successors += found or [self._around(state, box, cell, recurrent)]
        cell.steps, cell.recurrent = steps, recurrent
        link(cell, successors)
        return True

    def _around(self, state: int, image: Box, source: Cell, recurrent: bool) -> Cell:
        box = {}
        for name, unit in self._grid.items():
            low, high = image[name].ends
            wider = Interval(round_down(low - unit / 8, unit), round_up(high + unit / 8, unit))
            box[name] = image[name] if name in self._constants else wider.meet(self._steps.domain[name])
        low, high = np.array(ends_of(box)).T
        stuck = recurrent and state == source.state and box_contains(box, source.box)
        if stuck or (low < self._limits[0]).any() or (high > self._limits[1]).any():
            raise _TooCoarse
        self._waiting.append(self.graph.add(state, box))
        return self._waiting[-1]

    def _stride(self, cell: Cell, offered: tuple[Offer, Offer]) -> Iterator[int]:
        trace: list[_Stop] = []
        own, review = self._size(cell.ends), self._patience
        fixed = [
            side if name in self._constants else None
            for name, side in zip(self._grid, cell.ends, strict=True)
        ]
        for steps, progress in enumerate(self._strider.follow(cell.state, cell.box), 1):
            yield 1
            ends = [
                side or _ends(ball, *bounds)
                for side, ball, bounds in zip(fixed, progress.balls.values(), self._domain, strict=True)
            ]
            has_left = any(low > high for low, high in ends)
            shares = (
                offered[progress.recurrent].overlap(q, ends)[1] for q in progress.states if not has_left
            )
            trace.append(stop := _Stop(steps, progress, ends, self._size(ends), min(shares, default=1.0)))
            if stop.share > 0.999 and self._ends_at(cell, stop, offered, grow=False):
                return
            if steps > self._patience and _has_passed(trace[-2], stop):
                break
            if steps == review:
                review += review // 2
                if steps > _LONGEST * self._patience or self._repeats(trace):
                    break
            if stop.size > max(4 * own, 4 * _NARROW, 2 * self._resolution):
                return self._after_trouble(cell, trace, offered)
        else:
            return self._after_trouble(cell, trace, offered)
        best = self._best(trace[len(trace) // 2 :])
        if best.progress.recurrent and min(best.size, own) > _NARROW:
            # A wide box may straddle a label for ever, where none of its parts does.
            return self._halve(cell)
        self._ends_at(cell, best, offered, grow=True)

    def _repeats(self, trace: list[_Stop]) -> bool:
        """Whether the last quarter of the steps has gone where the quarter before it went."""
        early, late = np.array_split(np.array([stop.ends for stop in trace[len(trace) // 2 :]]), 2)
        moves = [abs(bound(early, axis=0) - bound(late, axis=0)).max(axis=1) for bound in (np.min, np.max)]
        return bool((np.array(moves) < self._units).all())

    def _after_trouble(self, cell: Cell, trace: list[_Stop], offered: tuple[Offer, Offer]) -> None:
        """The box has come near a forbidden set, or its bounds have grown too wide to be of use."""
        narrow = [stop for stop in trace if stop.size <= _NARROW]
        late = [stop for stop in narrow if 2 * stop.steps > narrow[-1].steps > 1]
        size, spreads = self._size(cell.ends), bool(late) and trace[-1].size > 2 * _NARROW
        if spreads and not 1 < size <= _NARROW:
            self._ends_at(cell, self._best(late), offered, grow=True)
        elif size > 1:
            self._halve(cell)
        elif late or not self._steps_once(cell, offered, grow=True):
            raise _TooCoarse

    def _best(self, stops: list[_Stop]) -> _Stop:
        """The stop that adds least to the known boxes."""

        def added(stop: _Stop) -> float:
            volume = prod(
                (high - low) / unit + 0.5 for (low, high), unit in zip(stop.ends, self._units, strict=True)
            )
            return volume * (0.5 - 0.4 * min(stop.share, 1) if stop.share else 1)

        return min(reversed(stops), key=added)

    def _ends_at(self, cell: Cell, stop: _Stop, offered: tuple[Offer, Offer], grow: bool) -> bool:
        landing, (states, recurrent, _) = self._strider.landing(cell.box, stop.progress), stop.progress
        box = {name: landing[name] for name in self._grid}
        images = [] if any(side.is_empty for side in box.values()) else [(q, box) for q in sorted(states)]
        return self._lands(cell, images, stop.steps, recurrent, offered[recurrent], grow)

    def _halve(self, cell: Cell) -> None:
        name = max(self._grid, key=lambda name: cell.box[name].radius / self._grid[name])
        side = cell.box[name]
        value: fmpq = round_nearest(side.middle, self._grid[name])
        halves = [
            self.graph.add(cell.state, cell.box | {name: half}, cell.start)
            for half in (Interval(side.low, value), Interval(value, side.high))
        ]
        self.graph.withdraw(cell)
        cell.cut = name, value, halves[0], halves[1]
        for half in halves:
            if not (cell.entered or half.start):
                self.graph.withdraw(half)
        needed = [half for half in halves if not half.replaced]
        link(cell, needed, cell.entered)
        self._waiting += needed

    def _size(self, ends: Ends) -> float:
        """The longest side, in units."""
        return max((high - low) / unit for (low, high), unit in zip(ends, self._units, strict=True))


def idle_states(monitor: Monitor) -> set[int]:
    """The states that have no forbidden or recurrent set, and that no state with one leads to."""
    busy = [q for q in range(monitor.size) if (monitor.forbidden[q], monitor.recurrent[q]) != (FALSE, FALSE)]
    return set(range(monitor.size)) - reachable([list(edges) for edges in monitor.edges], busy)


def _ends(ball: arb, least: float, most: float) -> tuple[float, float]:
    middle, radius = float(ball), float(ball.rad())
    return max(middle - radius, least), min(middle + radius, most)


def _has_passed(before: _Stop, now: _Stop) -> bool:
    """Whether a narrow box is on its way out of known boxes that held a fair share of it."""
    return before.share > max(now.share, 0.2) and before.size <= _NARROW


def _bounded(
    start: Facts, system: System, names: tuple[str, ...]
) -> tuple[dict[str, Interval], tuple[Evidence, Evidence]] | None:
    """A box around the initial states, and the steps to put around evidence that holds inside that box.

    Interval arithmetic finds no such box for a polytope with slanted faces.
    """
    box = {name: start.box.get(name, REALS).shortened(48) for name in names}
    if all(side.is_bounded for side in box.values()):
        return box, ((), ())
    points = sample(system.initial, system.variables, 400, np.random.default_rng(0))
    for name, values in zip(system.variables, points.T, strict=True):
        if name in box:
            box[name] = box[name].meet(padded(values, 0.2))
    inside = box_formula(box)
    outside = refute(start.assume(negate(inside)), EFFORTS[1])
    return None if outside is None else (box, ((Cases((inside, negate(inside))),), outside))


def _relevant(system: System, monitor: Monitor) -> tuple[str, ...]:
    """The variables that the monitor reads, and those that act on them."""
    sets = (*monitor.forbidden, *monitor.recurrent, *(g for edges in monitor.edges for g in edges.values()))
    update = dict(zip(system.variables, system.update, strict=True))
    names = {name for formula in sets for name in variables_of(formula)} & update.keys()
    while more := {other for name in names for other in update[name].variables} & update.keys() - names:
        names |= more
    return tuple(name for name in system.variables if name in names)


def _weight(system: System, names: tuple[str, ...]) -> float:
    """The work of one step, where a small polynomial map in the plane takes 1."""
    update = [value for name, value in zip(system.variables, system.update, strict=True) if name in names]
    parts = [*update, *(arg for inner in {c for v in update for c in v.calls} for arg in inner.args)]
    size = len(names) + len(system.disturbances)
    return 0.5 + sum(8 + len(p.terms) * p.degree for p in parts) / 100 + size**3 / 120
