"""The multipliers tau that strengthen an implication "premise >= 0 => conclusion >= 0" to an inequality."""

from collections.abc import Sequence
from typing import NamedTuple

from flint import fmpq

from sosclosure.algebra.facts import Facts
from sosclosure.algebra.rationals import ONE, ZERO, number_text
from sosclosure.algebra.sets import all_of, negate
from sosclosure.automata.graphs import strongly_connected_components
from sosclosure.conditions.condition import Condition, Form
from sosclosure.conditions.product import Product


class Tau(NamedTuple):
    """The paper's tau1, tau2 and tau3. Unless `uniform`, a ranked certificate uses `step` only on loops
    that can avoid the recurrent set."""

    step: fmpq
    reach: fmpq = ZERO
    loop: fmpq = ONE
    uniform: bool = False

    def __str__(self) -> str:
        return number_text(self.step)


def rates(
    product: Product, form: Form, conditions: Sequence[Condition], tau: Tau, separable: bool
) -> list[tuple[fmpq, ...]]:
    """For each condition, the multiplier of each premise."""
    per_edge = form.ranked and form.rule == "backward"
    idle = _idle_edges(product) if per_edge and not tau.uniform else set()
    cycles = {target: product.cycles_through([target]) for target in form.targets} if per_edge else {}

    def step_rate(condition: Condition) -> fmpq:
        if form.rate is not None:
            # In a flow, tau is lambda, and the premise makes up what the form's own rate is above it.
            return (form.rate - tau.step) * abs(condition.conclusion[0].sign)
        if not per_edge:
            return tau.step
        (source, target), following = condition.conclusion[0].key, condition.premises[-1].key[0]
        if separable and source not in cycles[target]:
            # Before the cycles, the template is one function of y that is nonnegative outright.
            return ZERO if following in cycles[target] else ONE
        return tau.step if tau.uniform or (source, following) in idle else ONE

    def of(condition: Condition) -> tuple[fmpq, ...]:
        if condition.role == "ranking":
            return tau.reach, tau.loop
        if not condition.premises:
            return ()
        # In k-induction the premise that is k steps away carries the whole weight.
        return step_rate(condition), *[ZERO] * (len(condition.premises) - 1)

    return list(map(of, conditions))


def _idle_edges(product: Product) -> set[tuple[int, int]]:
    """The edges on cycles that a run might follow without ever being in a recurrent set."""

    def avoids(n: int, m: int) -> bool:
        node = product.nodes[n]
        elsewhere = negate(product.monitor.recurrent[node.state])
        departure = product.departure_set(n, product.nodes[m].state)
        return Facts().assume(all_of([departure, elsewhere])) is not None

    graph = [[m for m in successors if avoids(n, m)] for n, successors in enumerate(product.successors)]
    component = {n: i for i, members in enumerate(strongly_connected_components(graph)) for n in members}
    return {(n, m) for n, successors in enumerate(graph) for m in successors if component[n] == component[m]}
