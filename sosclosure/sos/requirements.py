"""Solves a list of SOS requirements exactly, or shows that they cannot be met."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

from flint import fmpq

from sosclosure.check.polynomials.bounds import Frame, Positivity, lower_bound
from sosclosure.check.polynomials.witnesses import Claim
from sosclosure.check.squares import Poly
from sosclosure.errors import LimitError
from sosclosure.sos.backend.size import refuse_if_too_large
from sosclosure.sos.bounds.local import negative_point
from sosclosure.sos.exact.feasibility import feasible_point
from sosclosure.sos.exact.optimum import Optimum, optimum
from sosclosure.sos.exact.rational_sdp import Effort
from sosclosure.sos.exact.refutation import refutation
from sosclosure.sos.exact.rounding import ExactPoint
from sosclosure.sos.exact.system import ONE, System, system_of
from sosclosure.sos.lowering.relaxation import Options, Relaxation, least_degree, relax, size_of_layouts
from sosclosure.sos.lowering.scaling import choose_frame, intervals, plain_frame

_RETRY_COST = 10.0
_CHECKED = "every constraint was checked exactly"
_FAR_FROM_BEST = f"{_CHECKED}, but the objective may be far from the best"
Objective = Mapping[int | None, fmpq]


@dataclass(frozen=True)
class Requirement:
    claim: Claim
    options: Options
    # Whether the user asked for p >= 0 and not for a sum of squares, which is more.
    pointwise: bool = False

    @cached_property
    def frame(self) -> Frame:
        claim, fixed = self.claim, self.claim.parts[None]
        if claim.zero or self.options.cone != "sos":
            return plain_frame(fixed.context().nvars())
        # Where unknowns add to p, its fixed part says little about where the action is.
        guide = (
            fixed
            if all(part.total_degree() <= 0 for key, part in claim.parts.items() if key is not None)
            else 0 * fixed
        )
        box = intervals(claim.inequalities, claim.equalities)
        constraints = (*claim.inequalities, *claim.equalities)
        return choose_frame(guide, constraints, box, ignore_constant=len(claim.parts) > 1)

    @property
    def is_open_ended(self) -> bool:
        """Whether a certificate of any degree would do."""
        return self.options.degree is None and bool(self.claim.inequalities or self.claim.equalities)

    @property
    def may_lack_squares(self) -> bool:
        """Whether it could hold with no certificate. Quadratics and polynomials in one variable cannot."""
        parts = self.claim.parts.values()
        used = {i for part in parts for i, degree in enumerate(part.degrees()) if degree > 0}
        wide = len(used) > 1 and any(part.total_degree() > 2 for part in parts)
        return self.pointwise and self.options.degree is None and (wide or self.options.cone != "sos")

    def value(self, values: Sequence[fmpq]) -> Poly:
        return sum(part if key is None else part * values[key] for key, part in self.claim.parts.items())


@dataclass
class Answer:
    """`values` and `proofs` are present only if the checker accepted them."""

    status: Literal["solved", "infeasible", "unbounded", "unknown"]
    message: str
    relaxations: Sequence[Relaxation]
    best: Optimum
    values: list[fmpq] | None = None
    proofs: list[tuple[Poly, Positivity]] = field(default_factory=list)
    objective: fmpq | None = None


def lowered(requirements: Sequence[Requirement], unknowns: int) -> tuple[list[Relaxation], System]:
    relaxations = relaxed(requirements)
    refuse_if_too_large(size_of_layouts([relaxation.identity.layout for relaxation in relaxations], unknowns))
    return relaxations, system_of([relaxation.identity for relaxation in relaxations], unknowns)


def relaxed(requirements: Sequence[Requirement]) -> list[Relaxation]:
    return [relax(one.claim, one.frame, one.options) for one in requirements]


def solve_requirements(
    requirements: Sequence[Requirement], unknowns: int, objective: Objective, effort: Effort
) -> Answer:
    """Maximises the objective. Sets without a stated degree get stronger certificates if the first fail."""
    answers: list[Answer] = []
    for share in effort.rounds():
        answers.insert(0, _attempt(requirements, unknowns, objective, share))
        answer = next((one for one in answers if one.status != "unknown"), answers[0])
        if answer.status != "unknown" and answer.message != _FAR_FROM_BEST:
            break
        share.renew()
        if answer.status == "unknown" and (reason := _why_infeasible(requirements, unknowns, share)):
            return Answer("infeasible", reason, answer.relaxations, Optimum())
    if answer.status != "unknown":
        return answer
    tried = [list(requirements)]
    for products, step in ((True, 0), (None, 2), (True, 2), (None, 4)):
        stronger = [_stronger(requirement, products, step) for requirement in requirements]
        try:
            layouts = [relaxation.identity.layout for relaxation in relaxed(stronger)]
        except LimitError:
            continue
        if stronger not in tried and effort.at_most(_RETRY_COST).affords(
            size_of_layouts(layouts, unknowns).cost
        ):
            tried.append(stronger)
            if (again := _attempt(stronger, unknowns, objective, effort)).status != "unknown":
                return again
    return answer


def _stronger(requirement: Requirement, products: bool | None, step: int) -> Requirement:
    claim, options = requirement.claim, requirement.options
    if options.sparsity == "auto" and not (claim.inequalities or claim.equalities or claim.zero):
        return replace(requirement, options=replace(options, sparsity="dense"))
    if not requirement.is_open_ended:
        return requirement
    if options.products is None and len(claim.inequalities) > 1:
        options = replace(options, products=products)
    return Requirement(
        claim, replace(options, raised=least_degree(claim, options) + step) if step else options
    )


def _attempt(
    requirements: Sequence[Requirement], unknowns: int, objective: Objective, effort: Effort
) -> Answer:
    relaxations, system = lowered(requirements, unknowns)
    weights = {key: weight for key, weight in objective.items() if key is not None}
    best = optimum(system, weights, effort, objective.get(None, fmpq(0)))
    checked = _checked(requirements, relaxations, best.point)
    if checked is None:
        if effort.expired:
            reason = "the time limit was reached"
        elif best.estimate is not None:
            reason = "the solver's point could not be made exact; leave some slack in the constraints"
        else:
            reason = "no solution was found, and no proof that there is none; try higher degrees"
        return Answer("unknown", reason, relaxations, best)
    message = _CHECKED
    if weights and not best.accurate:
        if _has_ray(requirements, relaxations, system, weights, effort):
            return Answer(
                "unbounded", "the objective improves without limit", relaxations, Optimum(), *checked
            )
        message = _FAR_FROM_BEST
    value = sum(
        (weight * (1 if key is None else checked[0][key]) for key, weight in objective.items()), fmpq(0)
    )
    return Answer("solved", message, relaxations, best, *checked, value)


def _checked(
    requirements: Sequence[Requirement], relaxations: Sequence[Relaxation], point: ExactPoint | None
) -> tuple[list[fmpq], list[tuple[Poly, Positivity]]] | None:
    if point is None:
        return None
    values, multipliers = (
        point.values(),
        point.multipliers([relaxation.identity for relaxation in relaxations]),
    )
    proofs = []
    for requirement, relaxation, found in zip(requirements, relaxations, multipliers, strict=True):
        claim, p, proof = requirement.claim, requirement.value(values), relaxation.positivity(found)
        proofs.append((p, proof))
        for side in (p, -p) if claim.zero else (p,):
            least = lower_bound(side, claim.inequalities, claim.equalities, proof)
            if least is None or least < 0:
                return None
    return values, proofs


def _has_ray(
    requirements: Sequence[Requirement],
    relaxations: Sequence[Relaxation],
    system: System,
    weights: Mapping[int, fmpq],
    effort: Effort,
) -> bool:
    """Whether some direction improves the objective and meets the constraints without their fixed parts."""
    scaled = {key: weight * system.units[key] for key, weight in weights.items()}
    largest = max(map(abs, scaled.values()))
    cone = replace(system, rhs={}).with_equation(
        {key: weight / largest for key, weight in scaled.items()}, ONE
    )
    homogeneous = [
        replace(one, claim=replace(one.claim, parts={**one.claim.parts, None: 0 * one.claim.parts[None]}))
        for one in requirements
    ]
    checked = _checked(homogeneous, relaxations, feasible_point(cone, effort.at_most(2.0)))
    return checked is not None and sum(weight * checked[0][key] for key, weight in weights.items()) > 0


def _why_infeasible(requirements: Sequence[Requirement], unknowns: int, effort: Effort) -> str | None:
    for number, one in enumerate(requirements, 1):
        points = (negative_point(one.claim, one.frame, thorough=thorough) for thorough in (False, True))
        if len(one.claim.parts) == 1 and any(points):
            return f"constraint {number} fails at a point, checked exactly"
    # A claim that leaves the degree open is not refuted by the failure of one degree.
    closed = [one for one in requirements if not one.is_open_ended and not one.may_lack_squares]
    claims, frames, options = (
        [getattr(one, name) for one in closed] for name in ("claim", "frame", "options")
    )
    if closed and refutation(claims, frames, options, unknowns, effort):
        on_sets = any(claim.inequalities or claim.equalities for claim in claims)
        return (
            f"no certificate {'of the stated degrees ' * on_sets}exists, by an exactly checked dual witness"
        )
    return None
