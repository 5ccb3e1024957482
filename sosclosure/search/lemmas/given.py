"""The invariants that a user brings."""

from sosclosure.check.counterexamples.replay import Replay
from sosclosure.check.lemmas import Lemma
from sosclosure.conditions.monitor import Monitor
from sosclosure.model.system import System
from sosclosure.search.flows.lemmas import FlowChain
from sosclosure.search.journal import Record
from sosclosure.search.lemmas.chain import Chain
from sosclosure.search.options import Options
from sosclosure.search.plan import LEVELS


def settle(system: System, options: Options, record: Record) -> tuple[Lemma, ...]:
    """Work on the given invariants until all are proved or one is false. `record.given` tells which."""
    chain = (FlowChain if system.continuous else Chain)(system, Monitor(), options, record, lambda line: None)
    for level in range(LEVELS):
        chain.take_given(level)
        verdicts = record.given.values()
        if None not in verdicts or any(isinstance(verdict, Replay) for verdict in verdicts):
            break
    return chain.lemmas
