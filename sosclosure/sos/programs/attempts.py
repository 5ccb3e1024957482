"""One lowering of a program: what the solver makes of it, and the checked solution that comes from that."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf

from flint import fmpq

from sosclosure.check.polynomials.bounds import Positivity
from sosclosure.check.polynomials.programs import is_ray, is_solution
from sosclosure.sos.backend.arithmetic import rationals
from sosclosure.sos.exact.feasibility import Centre, feasible_point, float_centre, recentred
from sosclosure.sos.exact.optimum import moments_of, optimum, scaled_objective, shortfall
from sosclosure.sos.exact.pruning import pruned
from sosclosure.sos.exact.rational_sdp import Approximation, Effort, Vector, approximate
from sosclosure.sos.exact.rounding import ExactPoint, RoughPoint, rounded, rounded_towards
from sosclosure.sos.exact.system import ONE, System
from sosclosure.sos.lowering.relaxation import Relaxation
from sosclosure.sos.programs.goals import Goal, solve_for
from sosclosure.sos.requirements import CHECKED, Answer, Objective, Requirement, lowered

# The largest error at which a solver's point counts as a solution in floats.
_ACCEPTED = 1e-6
_ACCURATE = 100
_CENTRING_COST = 5.0


@dataclass(frozen=True)
class Task:
    """Maximise `objective` or, if there is one, `goal`. `is_tied` says that the goal constrains too."""

    requirements: Sequence[Requirement]
    unknowns: int
    objective: Objective
    goal: Goal | None = None
    is_tied: bool = False

    @property
    def weights(self) -> Vector:
        return {key: weight for key, weight in self.objective.items() if key is not None and weight}

    @property
    def has_objective(self) -> bool:
        return bool(self.weights) or self.goal is not None

    def value(self, values: Sequence[fmpq]) -> fmpq | None:
        if self.goal is not None:
            return self.goal.value(values)
        return sum((w * (1 if key is None else values[key]) for key, w in self.objective.items()), fmpq(0))

    def reduced(self) -> tuple[list[Relaxation], System]:
        relaxations, system = lowered(self.requirements, self.unknowns)
        return relaxations, pruned(system) or system


class Attempt:
    """`answer` starts as the solver's word. The best value is probably within `doubt` of its estimate."""

    def __init__(self, task: Task) -> None:
        self.task = task
        self.relaxations, self.system = task.reduced()
        self.answer = Answer("unknown", "", self.relaxations)
        self.doubt: fmpq | None = None
        self.value: fmpq | None = None
        self.scale = ONE
        self.seems_unbounded = False
        self._start: Approximation | None = None
        self._centre: Centre | None = None

    def in_floats(self, effort: Effort) -> "Attempt":
        task, system = self.task, self.system
        if task.goal is not None:
            found, value, self.answer.cvxpy_values = solve_for(task.goal, system, task.unknowns, effort)
            self.adopt(found, value)
        elif task.weights:
            weights, self.scale = scaled_objective(system, task.weights)
            found = approximate(system.sdp, weights, effort, None)
            gain = sum(weight * found.x[k] for k, weight in weights.items()) if found.x else None
            self.adopt(found, None if gain is None else task.objective.get(None, 0) + self.scale * gain)
        else:
            self._centre = best = float_centre(system.sdp, effort)
            has_room = float(best.margin) > 1e3 * best.found.error and system.sdp.orders
            if has_room and task.unknowns and effort.at_most(_CENTRING_COST).affords(system.sdp.cost()):
                self._centre = recentred(system.sdp, best, effort)
            self._adopt_centre(self._centre)
            self.answer.margin = float(best.margin) if best.x else None
        return self

    def adopt(self, found: Approximation, value: fmpq | None) -> None:
        """Takes a solver's answer, at which the objective has this value."""
        answer, self._start = self.answer, found
        answer.solver_status, self.seems_unbounded = found.said, found.status == "unbounded"
        if not found.x:
            answer.opinion = "infeasible" if found.status == "infeasible" else "undecided"
            return
        self._keep(RoughPoint(self.system, found.x, found.error))
        assert answer.rough is not None
        answer.margin = min((float(values[0]) for values, _ in answer.rough.spectra()), default=0.0)
        size = max([1.0, *(abs(float(entry)) for entry in found.x[: self.system.sdp.free])])
        answer.opinion = "numerical" if found.error < _ACCEPTED * size else "undecided"
        if value is not None:
            answer.estimate, self.doubt = value, self.scale * rationals([found.doubt])[0]
        if found.y:
            answer.moments = moments_of(self.system, found.y, self.scale)

    def _adopt_centre(self, centre: Centre) -> None:
        answer, (found, x, margin, weight) = self.answer, centre
        answer.solver_status, error = found.said, found.error
        if not x:
            answer.opinion = "infeasible" if found.status == "infeasible" else "undecided"
            return
        if float(weight) > 100 * error:
            self._keep(RoughPoint(self.system, [value / weight for value in x], error / float(weight)))
            is_close = float(margin) > -_ACCEPTED * float(weight) / 10 and error < _ACCEPTED * float(weight)
            if is_close or float(margin) > 100 * error:
                answer.opinion = "numerical"
                return
        elif float(weight) < -100 * error:
            # The solver's point then has no scale of its own.
            self._keep(RoughPoint(self.system, x, error))
        if error < _ACCEPTED and min(float(margin), float(weight) - 200 * error) < -10 * error:
            answer.opinion = "infeasible"

    def _keep(self, rough: RoughPoint) -> None:
        self.answer.rough, self.answer.guess = rough, rough.values()[: self.task.unknowns]

    @property
    def is_accurate(self) -> bool:
        """Whether the objective, at the checked point if there is one, is close to the solver's bound."""
        estimate = self.answer.estimate
        value = estimate if self.value is None else self.value
        return shortfall(value, estimate, self.doubt, self.scale) <= _ACCURATE

    @property
    def unreliability(self) -> float:
        """At most 1 if the solver's answer can be taken as it is. Otherwise other coordinates may help."""
        answer = self.answer
        if self._centre is not None and self._centre.is_hopeless:
            return 0.0
        if answer.opinion != "numerical":
            return inf if answer.opinion == "undecided" else 1e12
        if self.task.has_objective:
            return min(shortfall(answer.estimate, answer.estimate, self.doubt, self.scale), 1e11)
        return min(_ACCEPTED / max(answer.margin or 0.0, 1e-12), 10.0)

    @property
    def is_reliable(self) -> bool:
        return self.unreliability <= 1

    def beats(self, other: "Attempt") -> bool:
        """Whether the solver's bound here is clearly better than what the other reached or expects."""
        estimate, theirs = self.answer.estimate, other.answer.estimate if other.value is None else other.value
        if estimate is None or self.doubt is None or self.answer.opinion != "numerical":
            return False
        if theirs is None:
            return True
        gap = shortfall(theirs, estimate, fmpq(0), self.scale)
        return estimate > theirs + 10 * self.doubt and gap > _ACCURATE

    def make_exact(self, effort: Effort) -> bool:
        """Whether the checker accepted a solution, which is then in `answer`."""
        task, answer = self.task, self.answer
        if task.goal is not None:
            point = self._near_start(task.goal, effort)
        elif task.weights:
            offset = task.objective.get(None, fmpq(0))
            best = optimum(self.system, task.weights, effort, offset, self._start, confirm=True)
            point = best.point
            if best.estimate is not None:
                answer.estimate, answer.moments, self.doubt = best.estimate, best.moments, best.doubt
        else:
            point = feasible_point(self.system, effort, start=self._centre)
        if point is None:
            return False
        claims, (values, proofs) = [one.claim for one in task.requirements], self._evidence(point)
        if not is_solution(claims, values, proofs):
            return False
        answer.status, answer.message, answer.values = "solved", CHECKED, values
        answer.proofs = [(claim.value(values), proof) for claim, proof in zip(claims, proofs, strict=True)]
        self.value = task.value(values)
        return True

    def _evidence(self, point: ExactPoint) -> tuple[list[fmpq], list[Positivity]]:
        multipliers = point.multipliers([relaxation.identity for relaxation in self.relaxations])
        pairs = zip(self.relaxations, multipliers, strict=True)
        return point.values()[: self.task.unknowns], [
            relaxation.positivity(found) for relaxation, found in pairs
        ]

    def rounded_start(self) -> ExactPoint | None:
        if (found := self._start) is None or not found.x:
            return None
        return rounded(self.system, found.x, found.error / 1e4, coarse=False)

    def _near_start(self, goal: Goal, effort: Effort) -> ExactPoint | None:
        """The solver's point if that rounds, and else the nearest that does on the way to the centre."""
        if (found := self._start) is None or not found.x:
            return None
        if (point := self.rounded_start()) is not None:
            return point
        if (inside := feasible_point(self.system, effort)) is None:
            return None
        if inside.system is not self.system:
            found, _, self.answer.cvxpy_values = solve_for(goal, inside.system, self.task.unknowns, effort)
        return rounded_towards(inside, found.x) if found.x else None

    def has_ray(self, effort: Effort) -> bool:
        """Whether the checker accepts a direction in which the objective grows for ever."""
        if not (weights := self.task.weights):
            return False
        cone = replace(self.system, rhs={}).with_equation(scaled_objective(self.system, weights)[0], ONE)
        point = feasible_point(cone, effort.at_most(2.0))
        claims = [one.claim for one in self.task.requirements]
        return point is not None and is_ray(claims, weights, *self._evidence(point))
