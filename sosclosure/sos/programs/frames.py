"""Other coordinates for a program. Each variable gets one scale, or the unknowns could not suit them all."""

from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import replace
from math import log2

from flint import fmpq

from sosclosure.check.polynomials.bounds import Frame
from sosclosure.errors import LimitError
from sosclosure.language.polynomials import ring_for
from sosclosure.sos.backend.arithmetic import two_to
from sosclosure.sos.exact.rational_sdp import Effort
from sosclosure.sos.lowering.monomials import generator
from sosclosure.sos.lowering.scaling import choose_frame, intervals
from sosclosure.sos.programs.attempts import Attempt, Task
from sosclosure.sos.requirements import Requirement

# A dual solution puts this much less weight on a constraint that plays no part.
_INACTIVE = 1e-5
_MOST_VARIABLES = 30
_MOST_PARTS = 300
_MOST_STEPS = 2
_SECOND_OPINION = 3.0


def scaled_attempts(task: Task, effort: Effort) -> list[Attempt]:
    """Attempts in floats, in several coordinates, the most credible first.

    At too small a scale, the solver does not see a constraint fail far away, and is sure of too good a
    value. So where no box gives the scale, an objective gets a second opinion.
    """
    attempts = [Attempt(task).in_floats(effort)]
    cost = attempts[0].system.sdp.cost()

    def tried(other: Task | None) -> bool:
        if other is None or not effort.affords(cost) or any(_alike(other, one.task) for one in attempts):
            return False
        with suppress(LimitError):
            attempts.append(Attempt(other).in_floats(effort))
            return True
        return False

    def follow_moments() -> None:
        # Only while that helps, since some moments run off to infinity.
        for _ in range(_MOST_STEPS):
            last = attempts[-1]
            if last.is_reliable or not tried(by_moments(last)):
                return
            if attempts[-1].unreliability > last.unreliability:
                return

    follow_moments()
    doubtful = task.has_objective and cost < _SECOND_OPINION and not all(map(_is_boxed, task.requirements))
    for way in (by_boxes, by_coefficients):
        if (doubtful or not any(one.is_reliable for one in attempts)) and tried(way(task)):
            follow_moments()
    attempts.sort(key=lambda one: max(1.0, one.unreliability))
    return [one for one in attempts if not any(_is_illusion(one, other) for other in attempts)]


def _is_illusion(attempt: Attempt, other: Attempt) -> bool:
    """Whether it beats a bound that was found at a larger scale, with a point that does not round."""
    return (
        other.is_reliable
        and attempt.beats(other)
        and any(ratio < 1 for ratio in _ratios(attempt.task, other.task))
        and attempt.rounded_start() is None
    )


def _is_boxed(requirement: Requirement) -> bool:
    claim = requirement.claim
    count = len(requirement.variables) - len(requirement.options.vector)
    return claim.zero or len(intervals(claim.inequalities, claim.equalities)) >= count


def _ratios(task: Task, other: Task) -> list[fmpq]:
    pairs = zip(task.requirements, other.requirements, strict=True)
    return [own / theirs for a, b in pairs for own, theirs in zip(a.frame.scale, b.frame.scale, strict=True)]


def _alike(task: Task, other: Task) -> bool:
    return all(1 < 3 * ratio < 9 for ratio in _ratios(task, other))


def by_moments(attempt: Attempt) -> Task:
    """Scales at which the dual solution, which is like a measure on the points that matter, has size 1."""
    moments, requirements = attempt.answer.moments or {}, attempt.task.requirements
    masses = [float(moments.get((k, 0), 0) * scale) for k, scale in enumerate(attempt.system.scales)]
    scales: dict[Hashable, fmpq] = {}
    for number, one in enumerate(requirements):
        if one.claim.zero or masses[number] <= _INACTIVE * max(masses):
            continue
        for index, variable in enumerate(one.variables):
            own = [(k, moments.get((number, k * generator(index)), 0) / moments[number, 0]) for k in (2, 4)]
            # A measure at the centre says nothing of scale, so it shrinks by a bounded factor.
            if sizes := [max(-4.0, log2(max(float(value), 1e-300)) / k) for k, value in own if value]:
                scale = one.frame.scale[index] * two_to(round(max(sizes) + 0.4))
                scales[variable] = max(scale, scales.get(variable, scale))
    return _rescaled(attempt.task, scales, within_boxes=False)


def by_boxes(task: Task) -> Task:
    """A variable that some sets confine has that size in the other constraints too."""
    scales: dict[Hashable, fmpq] = {}
    for one in task.requirements:
        for index in intervals(one.claim.inequalities, one.claim.equalities) if one.variables else ():
            reach = two_to(round(log2(abs(one.frame.centre[index]) + one.frame.scale[index])))
            scales[one.variables[index]] = max(reach, scales.get(one.variables[index], reach))
    return _rescaled(task, scales, within_boxes=False)


def by_coefficients(task: Task) -> Task | None:
    """Scales that balance the terms of each polynomial in the program, whichever unknown it multiplies."""
    places = {
        v: k for k, v in enumerate(dict.fromkeys(v for one in task.requirements for v in one.variables))
    }
    if not 0 < len(places) <= _MOST_VARIABLES:
        return None
    ring, polynomials = ring_for(list(places)), []
    for one in task.requirements:
        images, claim = [ring.gen(places[variable]) for variable in one.variables], one.claim
        own = [p for p in (*claim.parts.values(), *claim.inequalities, *claim.equalities) if len(p) > 1]
        polynomials += [p.compose(*images, ctx=ring) for p in own[:: 1 + len(own) // _MOST_PARTS] if images]
    origin = [fmpq(0)] * len(places)
    frame = choose_frame(ring.constant(0), polynomials, {}, centre=origin)
    return _rescaled(task, dict(zip(places, frame.scale, strict=True)), within_boxes=True)


def _rescaled(task: Task, scales: Mapping[Hashable, fmpq], *, within_boxes: bool) -> Task:
    """With `within_boxes`, a much smaller scale overrides a box."""
    moved = [replace(one, coordinates=_frame(one, scales, within_boxes)) for one in task.requirements]
    return replace(task, requirements=moved)


def _frame(requirement: Requirement, scales: Mapping[Hashable, fmpq], within_boxes: bool) -> Frame:
    centre, scale = list(requirement.frame.centre), list(requirement.frame.scale)
    box = intervals(requirement.claim.inequalities, requirement.claim.equalities)
    for index, variable in enumerate(requirement.variables if requirement.options.cone == "sos" else ()):
        if variable not in scales:
            continue
        if index not in box:
            scale[index] = scales[variable]
        elif within_boxes and 8 * scales[variable] < scale[index] and box[index].low <= 0 <= box[index].high:
            centre[index], scale[index] = fmpq(0), scales[variable]
    return Frame(tuple(centre), tuple(scale))
