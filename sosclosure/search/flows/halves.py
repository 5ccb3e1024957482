"""The two halves of a proof for a flow."""

from collections.abc import Iterator
from dataclasses import replace

from sosclosure.check.flows.endings import ending_subject, lasts
from sosclosure.check.lemmas import assuming
from sosclosure.check.proofs import Invariance, Proof
from sosclosure.model.system import Persistence
from sosclosure.search.flows.lemmas import FlowChain
from sosclosure.search.flows.tasks import FlowTask
from sosclosure.search.halves import Halves, Stage, Work
from sosclosure.search.journal import Journal
from sosclosure.search.options import Options

# For each level: how much wider than the simulated runs a box is, and the level of its proof.
_BOXES = (((1.0, 0),), ((0.3, 0), (3.0, 0), (1.0, 1)), ((0.3, 1), (3.0, 1), (1.0, 2)), ())


class FlowHalves(Halves):
    chain_type = FlowChain

    def _new_rounds(self, stage: Stage) -> Iterator[Work]:
        level = stage.level
        if stage.brief or level:
            for add in (self._chain.add_polytopes, self._chain.add_ellipsoids):
                if add(level):
                    yield Work(0)
        if not stage.brief:
            yield from (Work(0) for box in _BOXES[level] if self._chain.add_box(*box))
            yield Work(level)

    def _advance_invariance(self, work: Work, stays: bool) -> bool:
        can_blow_up = isinstance(self._spec, Persistence) and not lasts(self._system, self._chain.lemmas)
        return not can_blow_up and super()._advance_invariance(work, stays)

    def _joined(self, invariance: Invariance) -> Proof:
        """Lemmas that neither half needs are kept if they show that runs exist for ever."""
        proof, lemmas = super()._joined(invariance), self._chain.lemmas
        is_needed = lasts(self._system, lemmas) and not lasts(self._system, proof.lemmas)
        return replace(proof, lemmas=lemmas) if is_needed else proof

    def _for_property(self, count: int) -> FlowTask:
        system = assuming(self._system, self._chain.lemmas, count)
        return FlowTask(system, self._monitor, self._system, self._options, self._journal)

    def _for_invariance(self, count: int, stays: bool) -> FlowTask:
        system, monitor = ending_subject(self._system, self._chain.lemmas[:count], stays)
        options, journal = Options(solver=self._options.solver), Journal("state set", self._announce)
        return FlowTask(system, monitor, self._system, options, journal)
