"""The order of the search: at each level of effort, a counterexample and then both halves of a proof."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache

from sosclosure.algebra.sets import TRUE, Formula
from sosclosure.check.arguments import Argument
from sosclosure.check.counterexamples.replay import Run, replay
from sosclosure.check.lemmas import narrowed, start_obligations
from sosclosure.check.proofs import Invariance, Proof, monitor_of, needs_staying
from sosclosure.check.verdicts import Finding, Grounds, establish
from sosclosure.conditions.monitor import escape_monitor
from sosclosure.conditions.prefixes import violation_monitor
from sosclosure.errors import LimitError, Rejected
from sosclosure.falsification import falsify
from sosclosure.model.system import Specification, System
from sosclosure.search.fairness import unpruned
from sosclosure.search.impossibility import refute
from sosclosure.search.journal import Journal
from sosclosure.search.options import Options
from sosclosure.search.plan import LEVELS
from sosclosure.search.prefixes import with_prefixes
from sosclosure.search.tasks import Task
from sosclosure.search.triplets import TripletTask
from sosclosure.simulation.observation import likely_box
from sosclosure.synthesis.prover import EFFORTS, prove_all

# How much wider than the simulated runs the narrowed state sets are.
_ROOMS = (0.3, 0.05, 1.0)


@dataclass(frozen=True)
class Conclusion:
    """The best that is known so far. Only `establish` makes a finding other than "unknown"."""

    finding: Finding
    proof: Grounds | None = None


class Strategy:
    def __init__(
        self,
        system: System,
        spec: Specification,
        options: Options,
        announce: Callable[[str], None],
        given: Argument | None = None,
    ) -> None:
        """With a `given` argument for the property on the whole state set, only the rest is sought."""
        self._given = given
        self._system, self._spec, self._options, self._announce = system, spec, options, announce
        self._literal = options.formulation == "paper"
        # Users look for the triplets in the automaton as it is drawn.
        self._merged = options.method != "triplet"
        self.journal = Journal("property", announce)
        self._exit: Run | None = None
        self._property = cache(self._property_task)
        self._confining = cache(self._invariance_task)

    def conclusions(self) -> Iterator[Conclusion]:
        """Ever better conclusions. The last is final."""
        monitor, conditional, undefined = violation_monitor(self._spec), None, None
        # A sweep over degrees would pay for the costliest search for counterexamples again and again.
        efforts = 3 if self._options.degree is None else 2
        impossible = None
        for level in range(LEVELS):
            if level < efforts:
                self.journal.begin("simulation", f", effort {level}")
                findings = falsify(self._system, monitor, effort=level)
                if refuted := self._checked(findings.violation):
                    yield refuted
                    return
                self._exit = self._exit or findings.exit
                if findings.undefined and undefined is None:
                    undefined = replay(self._system, monitor, findings.undefined)
                    yield Conclusion(Finding("unknown", undefined))
            if undefined and undefined.leaves_at is None:
                continue
            if level == 0:
                impossible = refute(self._system, self._spec, self._options, self._options.degree)
                if impossible:
                    yield Conclusion(Finding("unknown"), impossible)
            # A candidate that misses the conditions with a fixed tau may still meet the implications.
            if impossible and not impossible.kind.tau:
                continue
            if not self._exit and (proved := self._checked(self._proof(level, stays=True))):
                yield proved
                return
            if not (conditional and conditional.exit is self._exit):
                proof = self._proof(level, stays=False)
                proof = proof and with_prefixes(self._system, self._spec, proof, level, self._announce)
                if conclusion := self._checked(proof):
                    conditional = proof
                    yield conclusion
            # Outside the state set a run may yet violate the property, which is worth a second look.
            if conditional and self._exit and level >= 1:
                return

    def _checked(self, proof: Proof | Run | None) -> Conclusion | None:
        """What the checker rejects is a failed attempt, and the search goes on without its parts."""
        if proof is None:
            return None
        self._announce("checking exactly")
        try:
            return Conclusion(establish(self._system, self._spec, proof), proof)
        except (LimitError, Rejected) as error:
            self.journal.rejected(error)
            self._property.cache_clear()
            self._confining.cache_clear()
            return None

    def _proof(self, level: int, stays: bool) -> Proof | None:
        if self._literal and not stays and needs_staying(self._spec):
            return None
        for invariant, effort in (
            self._candidates(level) if self._options.narrow and not self._literal else [(TRUE, level)]
        ):
            claim = self._given or self._property(invariant).advance(effort)
            # A claim about the whole state set goes with any invariance.
            fitting = self._candidates(level) if invariant == TRUE else [(invariant, level)]
            invariances = (self._invariance(region, stays, work) for region, work in fitting)
            if claim and (invariance := next(filter(None, invariances), None)):
                exit = None if stays else self._exit
                return Proof(invariance, claim, invariant != TRUE, self._literal, exit, self._merged)
            if claim and invariant == TRUE:
                break
        return None

    def _candidates(self, level: int) -> Iterator[tuple[Formula, int]]:
        """Invariants with a level for each. A new invariant is cheaper to try than a new level."""
        for effort, rooms in [(level - 1, _ROOMS)] * (level > 0) + [(level, _ROOMS[:1])]:
            yield TRUE, effort
            boxes = dict.fromkeys(likely_box(self._system, room) for room in rooms)
            yield from ((box, effort) for box in boxes if box != TRUE)

    def _invariance(self, invariant: Formula, stays: bool, level: int) -> Invariance | None:
        argument = self._confining(invariant, stays).advance(level)
        obligations = start_obligations(self._system, invariant, stays)
        if argument is None or (evidence := prove_all(obligations, EFFORTS[min(level + 1, 2)])) is None:
            return None
        return Invariance(invariant, stays, argument, evidence)

    def _property_task(self, invariant: Formula) -> Task | TripletTask:
        kind = TripletTask if self._options.method == "triplet" else Task
        monitor = monitor_of(self._spec, self._literal, self._merged)
        if not (self._options.narrow or self._literal) and self._merged:
            monitor = unpruned(self._spec, monitor)
        return kind(narrowed(self._system, invariant), monitor, self._options, self.journal)

    def _invariance_task(self, invariant: Formula, stays: bool) -> Task:
        """What the user fixes is about the property. Staying in the state set is shown by any means."""
        system, monitor = narrowed(self._system, invariant), escape_monitor(self._system, invariant, stays)
        journal = Journal("state set", self._announce)
        return Task(system, monitor, Options(solver=self._options.solver), journal, boxes_first=True)
