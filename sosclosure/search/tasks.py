"""Searching for an argument that no run inside the state set is bad for one monitor."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cache, cached_property
from typing import Protocol, TypeVar

from sosclosure.algebra.expressions import SMOOTH
from sosclosure.algebra.sets import FALSE, TRUE, any_of
from sosclosure.check.arguments import Argument, cover_obligations
from sosclosure.check.emptiness import Evidence
from sosclosure.conditions.monitor import Monitor
from sosclosure.conditions.product import Goal, Node, Product, whole_nodes
from sosclosure.errors import LimitError, Rejected
from sosclosure.falsification import falsify
from sosclosure.model.system import System
from sosclosure.search.affine.polytopes import invariant_polytopes
from sosclosure.search.affine.powers import PowerSearch, is_piecewise_affine
from sosclosure.search.attempts import CertificateSearch
from sosclosure.search.hints import violating_point
from sosclosure.search.journal import Journal
from sosclosure.search.options import Options
from sosclosure.search.regions.axes import neutral_axes
from sosclosure.search.regions.box_steps import BoxSteps
from sosclosure.search.regions.cells import SINGLE_STEP
from sosclosure.search.regions.ellipsoids import by_ellipsoids
from sosclosure.search.regions.flowpipes import Flowpipe
from sosclosure.search.regions.grid import Subdivision
from sosclosure.search.regions.partition import label_nodes
from sosclosure.search.regions.strides import LatticeStrides, Strides
from sosclosure.simulation.equilibria import wraps
from sosclosure.simulation.observation import enters, extent, orbit
from sosclosure.synthesis.prover import EFFORTS, prove_all
from sosclosure.synthesis.templates import MANY_VARIABLES

# For each level: the longest beginning and period of a flowpipe.
_FLOWPIPES = ((64, 2), (256, 4), (4096, 8), (0, 0))
# For each level, the steps that strides may take in all.
_STRIDES = (0, 40_000, 100_000, 500_000)
# A lattice that is too coarse fails early, so one that is still growing deserves more steps.
_LATTICE_SHARE = 1.5
# Runs are quick if they could cross their range in fewer steps than this.
_QUICK_CROSSING = 6
_LOW_DEGREE = 5


Found = TypeVar("Found", covariant=True)


class Seeker(Protocol[Found]):
    """What `Task` has in common with the tasks for triplets and for flows."""

    def advance(self, level: int, strides: int = 0) -> Found | None: ...


class Task:
    """With `boxes_first`, any proof will do. Otherwise a polynomial certificate is worth a short wait."""

    def __init__(
        self, system: System, monitor: Monitor, options: Options, journal: Journal, boxes_first: bool = False
    ) -> None:
        self._system, self._monitor, self._options, self._journal = system, monitor, options, journal
        self._boxes_first = boxes_first or len(system.variables) > MANY_VARIABLES
        self._whole = self._certificate_search(whole_nodes(monitor))
        self._goals = self._whole.open_goals
        self._hopeless = cache(self._is_entered)
        self._powers = PowerSearch(system, monitor)
        self._level, self._boxes = -1, 0
        self.argument: Argument | None = None

    def advance(self, level: int, strides: int = 0) -> Argument | None:
        """Try all that belongs to the levels up to this one, unless it has been tried. Then let boxes take
        strides, until they have taken `strides` steps in all."""
        if self.argument is None and level > self._level:
            self._level = level
            self.argument = next(filter(None, (self._tried(way, level) for way in self._ways(level))), None)
        if self.argument is None and strides and self._options.may_use_boxes:
            self.argument = self._tried(self._by_boxes, strides)
        return self.argument

    def _tried(self, way: Callable[[int], Argument | None], level: int) -> Argument | None:
        try:
            return way(level)
        except (LimitError, Rejected) as error:
            self._journal.rejected(error)
            return None

    def _ways(self, level: int) -> Iterator[Callable[[int], Argument | None]]:
        refinable = self._options.narrow and self._options.formulation != "paper"
        polynomial = [self._on_ellipsoids, self._on_whole, self._on_labels] if refinable else [self._on_whole]
        affine = [self._by_powers, self._by_polytopes]
        if self._options.may_use_boxes and self._goals and (level or self._powers_first):
            yield from affine
            affine = []
        if refinable and len(self._goals) > 1:
            yield self._by_halves
        elif not self._options.may_use_boxes or not self._goals:
            yield from polynomial
        elif level == 0 and self._needs_a_region:
            yield from (self._outright, self._by_flowpipes, *affine)
        elif level == 0 and self._boxes_first:
            yield from (self._outright, self._by_flowpipes, *affine, self._on_ellipsoids, self._on_whole)
        elif level == 0:
            yield from (self._on_whole, self._by_flowpipes, *affine, self._on_labels)
        else:
            yield from (self._outright, self._by_flowpipes, self._by_strides, *polynomial)

    def _certificate_search(self, nodes: tuple[Node, ...]) -> CertificateSearch:
        return CertificateSearch(Product(self._system, self._monitor, nodes), self._options, self._journal)

    def _is_entered(self, goal: Goal) -> bool:
        return goal == "recurrent" and enters(self._system, any_of(self._monitor.recurrent))

    @cached_property
    def _halves(self) -> list["Task"]:
        monitors = self._monitor.only_forbidden(), self._monitor.only_recurrent()
        return [Task(self._system, monitor, self._options, self._journal) for monitor in monitors]

    def _by_halves(self, level: int) -> Argument | None:
        """What never happens and what happens finitely often may need quite different nodes."""
        safety, liveness = (half.advance(level) for half in self._halves)
        return safety and liveness and replace(liveness, safety=safety)

    @property
    def _bends(self) -> bool:
        """Whether a function or a switch acts on the state. Modes that a disturbance picks do not count."""
        calls = (inner for value in self._system.update for inner in value.calls)
        inputs = (arg for inner in calls for arg in (inner.args[:1] if inner.name == "if" else inner.args))
        return any(name in self._system.variables for arg in inputs for name in arg.variables)

    @property
    def _needs_a_region(self) -> bool:
        """Whether a certificate is unlikely or costly here, so that it can wait for the first lemmas."""
        update = self._system.update
        bounded = any(side.is_bounded for side in self._steps.domain.values())
        if self._options.degree is not None:
            return False
        has_calls, is_recurrent = any(value.calls for value in update), self._goals == ["recurrent"]
        # Far out a saturated loop is as good as open, and disturbances blur every seam.
        if self._bends and is_recurrent and (self._system.disturbances or not bounded):
            return True
        if is_piecewise_affine(self._system):
            return False
        nested = any(
            arg.calls
            for value in update
            for inner in value.calls
            for arg in inner.args
            if inner.name in SMOOTH
        )
        if nested or not bounded or max(value.degree for value in update) > _LOW_DEGREE:
            return True
        if has_calls and self._boxes_first and not all(s.is_bounded for s in self._steps.domain.values()):
            return True
        return (is_recurrent or has_calls) and orbit(self._system, self._system.variables) is not None

    @property
    def _powers_first(self) -> bool:
        """A few variables on a state set are the paper's setting, where a certificate is worth the wait."""
        large = len(self._system.variables) > MANY_VARIABLES
        free = self._system.state == TRUE or (large and is_piecewise_affine(self._system))
        return free and self._options.degree is None

    def _by_powers(self, level: int) -> Argument | None:
        self._journal.begin("matrix powers")
        reach = self._powers.advance(level)
        return None if reach is None else Argument((), reach=reach)

    def _by_polytopes(self, level: int) -> Argument | None:
        return invariant_polytopes(self._system, self._monitor, level, self._journal)

    def _on_whole(self, level: int) -> Argument | None:
        return self._whole.advance(level, self._hopeless)

    def _on_ellipsoids(self, level: int) -> Argument | None:
        return self._rounded.advance(level, self._hopeless) if self._rounded else None

    @cached_property
    def _rounded(self) -> CertificateSearch | None:
        loose = by_ellipsoids(self._system, self._monitor)
        return CertificateSearch(loose, self._options, self._journal, self._monitor) if loose else None

    def _on_labels(self, level: int) -> Argument | None:
        return self._labelled.advance(level, self._hopeless) if self._labelled else None

    @cached_property
    def _labelled(self) -> CertificateSearch | None:
        if (
            self._monitor.size == 1
            and self._monitor.recurrent == (FALSE,)
            and not any(v.calls for v in self._system.update)
        ):
            return None
        self._journal.begin("pruning letters and steps")
        nodes = label_nodes(self._system, self._monitor, EFFORTS[0])
        return (
            None if nodes is None or nodes == self._whole.product.nodes else self._certificate_search(nodes)
        )

    def _outright(self, level: int) -> Argument | None:
        """Perhaps the bad sets do not meet the state set at all."""
        nodes = tuple(node._replace(forbidden=False, recurrent=False) for node in whole_nodes(self._monitor))
        return self._completed(nodes, level) if level < len(EFFORTS) else None

    @cached_property
    def _steps(self) -> BoxSteps:
        return BoxSteps(self._system, self._monitor)

    def _by_flowpipes(self, level: int) -> Argument | None:
        longest, periods = _FLOWPIPES[level]
        if not longest or (level < 2 and wraps(self._system)):
            return None
        self._journal.begin("invariant boxes", f", after up to {longest} steps")
        nodes = self._flowpipe.extend(longest, periods)
        return None if nodes is None else self._completed(nodes, 1)

    @cached_property
    def _flowpipe(self) -> Flowpipe:
        return Flowpipe(self._steps)

    @cached_property
    def _strides(self) -> list[Strides]:
        """From all of the state set, if no run from there seems to be bad, and from the initial set."""
        system, monitor = self._system, self._monitor
        is_hopeful = (
            self._goals == ["recurrent"]
            and all(side.is_bounded for side in self._steps.domain.values())
            and violating_point(system, monitor) is None
            and falsify(replace(system, initial=system.state), monitor, effort=0).violation is None
        )
        tiled = [Strides(self._steps, everywhere=True)] if is_hopeful else []
        return [*tiled, Strides(self._steps, neutral_axes(system, monitor))]

    def _by_strides(self, level: int) -> Argument | None:
        return self._by_boxes(_STRIDES[level])

    @cached_property
    def _lattice(self) -> Strides:
        return LatticeStrides(self._steps)

    def _by_boxes(self, steps: int) -> Argument | None:
        """Single steps suit runs that move quickly, and strides those that creep."""
        runs = extent(self._system, self._system.variables)
        if runs is None or runs.crossing < _QUICK_CROSSING:
            return self._by_cells(steps) or self._stride_for(steps)
        return self._stride_for(steps) or (self._by_cells(steps) if steps >= _STRIDES[1] else None)

    def _stride_for(self, steps: int) -> Argument | None:
        shares = [(strides, steps / len(self._strides)) for strides in self._strides]
        # With no disturbance, single boxes are better at telling when a set is visited.
        if self._system.disturbances or self._goals == ["forbidden"]:
            shares.insert(0, (self._lattice, _LATTICE_SHARE * steps))
        elif steps >= _STRIDES[1]:
            shares.append((self._lattice, _LATTICE_SHARE * steps))
        if any(strides.has_room(share) for strides, share in shares):
            self._journal.begin("boxes that take strides", f", up to {steps:,} steps")
        return next(filter(None, (strides.extend(share) for strides, share in shares)), None)

    @cached_property
    def _cells(self) -> Subdivision:
        return Subdivision(self._steps)

    def _by_cells(self, steps: int) -> Argument | None:
        sides, boxes = self._steps.domain.values(), steps // SINGLE_STEP
        if boxes <= self._boxes or len(sides) > MANY_VARIABLES or not all(side.is_bounded for side in sides):
            return None
        self._boxes = boxes
        self._journal.begin("cells", f", up to {boxes:,}")
        cover = self._cells.refine(boxes)
        return cover and self._completed(cover.nodes, 1, cover.evidence)

    def _completed(
        self, nodes: tuple[Node, ...], level: int, offered: Mapping[str, Evidence] | None = None
    ) -> Argument | None:
        obligations = cover_obligations(Product(self._system, self._monitor, nodes))
        evidence = prove_all(obligations, EFFORTS[level], offered)
        return None if evidence is None else Argument(nodes, (), evidence)
