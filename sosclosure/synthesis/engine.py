"""The SOS engine: solve for a certificate with a margin, round it, and keep the Gram matrices as evidence."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from math import floor, log10

import numpy as np
from flint import fmpq

from sosclosure.algebra.rationals import ZERO, rational, round_nearest, simplest_between, to_float
from sosclosure.check.emptiness import Evidence, Step
from sosclosure.conditions.condition import Certificate, Condition
from sosclosure.sos.builder import Builder, Solution
from sosclosure.synthesis.basic_sets import Hypotheses
from sosclosure.synthesis.charting import Precision
from sosclosure.synthesis.constraints import Constraint, Lowering, Tree, evaluate
from sosclosure.synthesis.outcome import Outcome
from sosclosure.synthesis.prover import Effort, prove_all
from sosclosure.synthesis.templates import XI, Template

# Solvers are accurate to about 1e-8, so a smaller margin than this is no margin.
_NO_MARGIN = 2e-7
# With coefficients up to 1, the gap that keeps a pinned solution away from the zero certificate.
_PINNED_GAP = 1e-3
# How finely a candidate that holds only numerically is kept.
_SHOWN = fmpq(1, 10**10)


@dataclass(frozen=True)
class Settings:
    """`cost` caps the estimated seconds of one SDP. `extra_degree` goes to every multiplier."""

    precision: Precision
    effort: Effort
    cost: float
    extra_degree: int = 0
    multiplier_degree: int | None = None
    solver: str | None = None
    term_sparsity: bool = False


@dataclass(frozen=True)
class _Solved:
    trees: list[Tree]
    hypotheses: list[Hypotheses]
    solution: Solution
    values: np.ndarray
    margin: float


class _TooCostly(Exception):
    """An SDP is over the budget of this level."""


class Synthesis:
    """Attempts at one template, for any number of choices of tau."""

    def __init__(self, conditions: Sequence[Condition], template: Template, settings: Settings) -> None:
        self._conditions, self._template, self._settings = list(conditions), template, settings
        self._lowerings = [Lowering(condition, template, settings.precision) for condition in conditions]
        self._statistics: dict[str, float] = {}

    def with_margin(self, rates: Sequence[Sequence[fmpq]]) -> Outcome:
        """Maximise one margin over all conditions."""
        try:
            solved = self._solve(self._trees(rates), pinned=None)
        except _TooCostly as error:
            return Outcome(too_costly=True, cost=error.args[0])
        if solved is None:
            return self._outcome()
        if solved.margin <= _NO_MARGIN:
            return replace(self._outcome(), margin=solved.margin, infeasible=True)
        return replace(self._rounded(solved), margin=solved.margin)

    def pinned(self, rates: Sequence[Sequence[fmpq]], rounds: int) -> Outcome:
        """Hold the strict conditions at a fixed gap, so that the others may have no margin, or less.

        With none, the conditions are tight and need exact identities. With less, up to `rounds` times,
        fix the certificate and fit polynomial multipliers to it, then solve for the certificate again.
        """
        trees, best, outcome = self._trees(rates, all_variables=rounds > 0), -np.inf, Outcome()
        try:
            for remaining in range(rounds, -1, -1):
                solved = self._solve(trees, _has_no_premise if rounds else _is_strict)
                if solved is None or solved.margin < 0.93 * best - _NO_MARGIN:
                    break
                if solved.margin > _NO_MARGIN and (roomy := self._solve(trees, None)):
                    outcome = self._rounded(roomy) if roomy.margin > _NO_MARGIN else self._tight(solved)
                    break
                if solved.margin > -_NO_MARGIN:
                    outcome = self._tight(solved)
                if outcome.evidence is not None or not remaining or best > -_NO_MARGIN:
                    break
                best, trees = solved.margin, self._refitted(solved)
        except _TooCostly as error:
            return replace(outcome, too_costly=True, cost=error.args[0])
        margin = solved and solved.margin
        infeasible = outcome.certificate is None and margin is not None
        return replace(outcome, statistics=self._statistics, margin=margin, infeasible=infeasible)

    def _trees(self, rates: Sequence[Sequence[fmpq]], all_variables: bool = False) -> list[Tree]:
        return [one.tree(own, all_variables) for one, own in zip(self._lowerings, rates, strict=True)]

    def _outcome(
        self, certificate: Certificate | None = None, evidence: dict[str, Evidence] | None = None
    ) -> Outcome:
        return Outcome(certificate, evidence, self._statistics)

    def _solve(self, trees: list[Tree], pinned: Callable[[Condition], bool] | None) -> _Solved | None:
        builder, settings = Builder(), self._settings
        builder.unknowns(self._template.size, low=-1, high=1)
        (margin,) = builder.unknowns(1, low=-1, high=1)
        builder.linear({XI: 1.0, None: -_PINNED_GAP} if pinned else {XI: 1.0, margin: -1.0})
        all_hypotheses = []
        for constraint in _constraints(trees):
            one, polynomial = constraint.basic_set.chart.ring.constant(1), dict(constraint.polynomial)
            if not pinned or not pinned(constraint.condition):
                polynomial[margin] = -one
            else:
                polynomial[None] = -one * rational(_PINNED_GAP * _is_strict(constraint.condition))
            hypotheses = Hypotheses(constraint.basic_set, list(polynomial.values()), settings.extra_degree)
            all_hypotheses.append(hypotheses)
            builder.nonnegative(
                polynomial,
                inequalities=hypotheses.inequalities,
                equalities=hypotheses.equalities,
                degree=hypotheses.degree + (settings.multiplier_degree or 0),
                multiplier_degree=settings.multiplier_degree,
                by_terms=settings.term_sparsity,
            )
        solution = self._run(builder, {margin: 1.0})
        size = builder.size
        self._statistics = {
            "sdp_scalars": size.scalars,
            "sdp_equations": size.equations,
            "sdp_largest_block": size.largest_block,
        }
        if solution.values is None:
            return None
        values = solution.values[: self._template.size]
        return _Solved(trees, all_hypotheses, solution, values, float(solution.values[margin]))

    def _run(self, builder: Builder, objective: dict[int, float]) -> Solution:
        if (cost := builder.size.cost) > self._settings.cost:
            raise _TooCostly(cost)
        return builder.solve(objective, solver=self._settings.solver)

    def _refitted(self, solved: _Solved) -> list[Tree]:
        """The same constraints, with the multipliers of the premises that suit the certificate best."""
        builder, fits, objective = Builder(), {}, {}
        values = [rational(float(value / np.abs(solved.values).max())) for value in solved.values]
        for constraint in (c for c in _constraints(solved.trees) if c.premises):
            basic_set, (margin,) = constraint.basic_set, builder.unknowns(1, high=0.05)
            slack, *premises = (
                evaluate(p, values, basic_set) for p in (constraint.slack, *constraint.premises)
            )
            hypotheses = Hypotheses(basic_set, [slack, *premises], self._settings.extra_degree)
            objective[margin] = 1.0
            fits[id(constraint)] = builder.nonnegative(
                {None: slack, margin: basic_set.chart.ring.constant(-1)},
                inequalities=[*premises, *hypotheses.inequalities],
                equalities=hypotheses.equalities,
                degree=hypotheses.degree,
                sparse=len(basic_set.chart.bounded) > 6,
            )
        solution = self._run(builder, objective)

        def refitted(constraint: Constraint) -> Constraint:
            if solution.values is None or id(constraint) not in fits:
                return constraint
            sums = solution.multipliers(fits[id(constraint)], bits=16).inequalities
            return replace(constraint, weights=sums[: len(constraint.premises)])

        return [[refitted(s) if isinstance(s, Constraint) else s for s in tree] for tree in solved.trees]

    def _rounded(self, solved: _Solved) -> Outcome:
        """Round as coarsely as the margin allows, so that the certificate is short."""
        margin = min(solved.margin, float(solved.values[XI]))
        sensitivity = max(
            (
                sum(to_float(sum(map(abs, part.coeffs()), ZERO)) for part in constraint.polynomial.values())
                for constraint in _constraints(solved.trees)
            ),
            default=1.0,
        )
        step = fmpq(10) ** floor(log10(margin / max(sensitivity, 2.0)))
        certificate = self._template.certificate([round_nearest(float(v), step) for v in solved.values])
        offered, handles = {}, iter(enumerate(solved.hypotheses))
        for lowering, tree in zip(self._lowerings, solved.trees, strict=True):
            slack, premises = lowering.values(certificate)
            steps: list[Step] = []
            for node in tree:
                if isinstance(node, Constraint):
                    handle, hypotheses = next(handles)
                    multipliers = solved.solution.multipliers(handle, bits=24 if margin > 1e-3 else 40)
                    steps.append(node.evidence(hypotheses, multipliers, slack, premises))
                else:
                    steps.append(node)
            offered[lowering.condition.name] = tuple(steps)
        if (evidence := self._evidence(certificate, offered)) is not None:
            return self._outcome(certificate, evidence)
        # On an unbounded set, no margin makes up for coefficients that should cancel and do not.
        return self._tight(solved)

    def _tight(self, solved: _Solved) -> Outcome:
        """Simple ratios near the solution often meet tight conditions exactly."""
        for values in dict.fromkeys(_simple_neighbours(solved.values)):
            certificate = self._template.certificate(values)
            if (evidence := self._evidence(certificate, {})) is not None:
                return self._outcome(certificate, evidence)
        return self._outcome(
            self._template.certificate([round_nearest(float(v), _SHOWN) for v in solved.values])
        )

    def _evidence(self, certificate: Certificate, offered: dict[str, Evidence]) -> dict[str, Evidence] | None:
        if certificate.xi <= 0:
            return None
        evidence: dict[str, Evidence] = {}
        for condition in list(self._conditions):
            found = prove_all(
                [(condition.name, condition.failures(certificate))], self._settings.effort, offered
            )
            if found is None:
                # The next candidate is likely to fail here too, so this goes first.
                self._conditions.sort(key=lambda other: other is not condition)
                return None
            evidence |= found
        return evidence


def _is_strict(condition: Condition) -> bool:
    return condition.bound != ">= 0"


def _has_no_premise(condition: Condition) -> bool:
    """Better multipliers cannot mend such a condition, so it must hold from the first round on."""
    return not condition.premises


def _constraints(trees: Sequence[Tree]) -> Iterator[Constraint]:
    return (node for tree in trees for node in tree if isinstance(node, Constraint))


def _simple_neighbours(values: np.ndarray) -> Iterator[tuple[fmpq, ...]]:
    """The values as simple fractions of one of them, coarsest first. The scale of a certificate is free."""
    sizes = np.sort(np.abs(values[XI + 1 :]))[::-1]
    distinct = [
        size for size, larger in zip(sizes, [np.inf, *sizes], strict=False) if 1e-6 < size < 0.99 * larger
    ]
    for tolerance in (fmpq(1, 30), fmpq(1, 10**3), fmpq(1, 10**5)):
        for unit in distinct[:3] or [1.0]:
            scaled = [rational(float(value / unit)) for value in values]
            simple = [simplest_between(value - tolerance, value + tolerance) for value in scaled]
            yield simplest_between(scaled[XI] / 2, scaled[XI]), *simple[XI + 1 :]
