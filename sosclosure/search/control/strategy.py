"""The order of the search: cheap proposals, then costlier ones, and a little more proof for each in turn."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress

from sosclosure.algebra.sets import Formula
from sosclosure.check.control.rules import Controlled, Defeat, Laws, bound_obligations, closed
from sosclosure.check.verdicts import establish
from sosclosure.errors import LimitError, Rejected
from sosclosure.falsification import falsify
from sosclosure.model.system import Specification, System
from sosclosure.search.control.alternation import alternate
from sosclosure.search.control.defeats import Siege, sieges
from sosclosure.search.control.plant import Plant
from sosclosure.search.control.proposals import constants, regulators, set_points, switching_rules, tuned
from sosclosure.search.control.report import Report
from sosclosure.search.control.screening import Screen, Trial
from sosclosure.search.halves import STAGES, Halves, Stage
from sosclosure.search.journal import Journal
from sosclosure.search.options import Options
from sosclosure.synthesis.prover import EFFORTS, prove_all

_GENERATIONS = 10
# A proposal with this share of the best margin is as good as the best, and may be easier to prove.
_GOOD_ENOUGH = 0.5


class Candidate:
    """A controller that passed the screen, with all that has been tried to prove its closed loop."""

    def __init__(
        self, plant: Plant, laws: Laws, invariants: tuple[Formula, ...], announce: Callable[[str], None]
    ) -> None:
        self.laws, self._plant, self._loop = laws, plant, closed(plant.system, laws)
        journal = Journal("closed loop", announce)
        self._halves = Halves(self._loop, plant.spec, Options(invariants=invariants), journal, announce)
        self._effort, self.fails = -1, False

    def advance(self, stage: Stage) -> Controlled | None:
        if not self.fails and (effort := min(stage.level, 1)) > self._effort:
            found, self._effort = falsify(self._loop, self._plant.monitor, effort=effort), effort
            self.fails = any((found.violation, found.exit, found.undefined))
        if self.fails or (proof := self._halves.proof(stage, stays=True)) is None:
            return None
        evidence = prove_all(bound_obligations(self._plant.system, self.laws), EFFORTS[1])
        return None if evidence is None else Controlled(self.laws, proof, evidence)


class ControlStrategy:
    def __init__(self, system: System, spec: Specification, announce: Callable[[str], None]) -> None:
        self.report, self._announce = Report(), announce
        self._plant = Plant(system, spec)
        self._trials: list[Trial] = []
        self._candidates: list[Candidate] = []
        self._sieges: list[Siege] | None = None

    def run(self) -> None:
        """Leaves the answer, if there is one, in `report`."""
        if not len(self._plant.starts):
            return
        for proof in filter(None, self._attempts(Screen(self._plant))):
            self._announce("checking exactly")
            try:
                self.report.answer = establish(self._plant.system, self._plant.spec, proof), proof
                return
            except (LimitError, Rejected) as error:
                self._announce(f"an attempt failed its exact check: {error}")

    def _attempts(self, screen: Screen) -> Iterator[Controlled | Defeat | None]:
        brief, first, *later = STAGES
        self._begin("constants")
        yield from self._prove(self._admit(screen, constants(screen))[:1], brief)
        self._begin("linear-quadratic regulators")
        targets = set_points(self._plant)
        yield from self._prove(self._admit(screen, regulators(screen, targets)), brief)
        if any(each.finite for each in self._plant.system.inputs):
            self._begin("switching rules")
            yield from self._prove(self._admit(screen, switching_rules(screen, targets)), brief)
        yield from self._prove(self._candidates, first)
        yield from self._refute(screen, 0)
        self._begin("tuning by simulation")
        for trial in self._seeds():
            yield from self._prove(self._admit(screen, [tuned(screen, trial, _GENERATIONS)]), brief, first)
        for stage in later:
            if not self._alive:
                yield from self._alternate(screen, stage.level)
                yield from self._refute(screen, stage.level)
                yield from self._prove(self._candidates, stage)
            else:
                yield from self._prove(self._candidates, stage)
                yield from self._alternate(screen, stage.level)

    @property
    def _alive(self) -> list[Candidate]:
        return [candidate for candidate in self._candidates if not candidate.fails]

    def _begin(self, activity: str) -> None:
        self.report.tried += [activity] * (activity not in self.report.tried)
        self._announce(f"controller: {activity}")

    def _seeds(self) -> list[Trial]:
        """The best trial of each family that reads the state."""
        ranked = sorted(self._trials, key=lambda trial: trial.score)
        return list({type(trial.family): trial for trial in ranked if trial.family.degree}.values())

    def _admit(
        self, screen: Screen, trials: Sequence[Trial], invariants: tuple[Formula, ...] = ()
    ) -> list[Candidate]:
        """Of the trials that pass, the calmest with a good margin, and the one with the best margin."""
        self._trials += trials
        self.report.statistics["controllers_simulated"] = len(self._trials)
        good = [trial for trial in trials if trial.passes and trial.score >= _GOOD_ENOUGH * trials[0].score]
        chosen = [min(good, key=lambda trial: trial.strain)] if good else []
        chosen += [trial for trial in good[:1] if trial is not chosen[0]]
        known = len(self._candidates)
        for laws, _ in filter(None, map(screen.shortened, chosen)):
            if invariants or all(laws != other.laws for other in self._candidates):
                self._candidates.append(Candidate(self._plant, laws, invariants, self._announce))
        return self._candidates[known:]

    def _prove(self, candidates: Iterable[Candidate], *stages: Stage) -> Iterator[Controlled | None]:
        for candidate in candidates:
            for stage in stages:
                if not candidate.fails:
                    self.report.best = self._alive[0].laws
                    self._announce("controller: " + ", ".join(f"{u} = {k}" for u, k in candidate.laws.items()))
                    with suppress(LimitError, Rejected):
                        yield candidate.advance(stage)
        self.report.best = next((candidate.laws for candidate in self._alive), None)

    def _refute(self, screen: Screen, level: int) -> Iterator[Defeat | None]:
        if self._alive:
            return
        self._begin("initial states that lose whatever the inputs are")
        with suppress(LimitError, Rejected):
            if self._sieges is None:
                self._sieges = sieges(screen, self._trials, self._announce)
            yield from (siege.advance(level) for siege in self._sieges)

    def _alternate(self, screen: Screen, level: int) -> Iterator[Controlled | None]:
        yield None
