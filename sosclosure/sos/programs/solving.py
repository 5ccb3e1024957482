"""Solves a program: chooses coordinates and degrees in floats, then makes the best attempt exact."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from sosclosure.errors import InputError, LimitError
from sosclosure.sos.exact.rational_sdp import Effort
from sosclosure.sos.lowering.identity import floats
from sosclosure.sos.lowering.relaxation import least_degree
from sosclosure.sos.programs.attempts import Attempt, Task
from sosclosure.sos.programs.goals import nearest, read_point
from sosclosure.sos.programs.infeasibility import why_infeasible
from sosclosure.sos.requirements import CHECKED, Answer, Requirement, relaxed, size_of_relaxations

_RETRY_COST = 10.0
_ACCURATE = 100
UNPROVED = "these are the solver's floats, and nothing was proved"


def solve_task(task: Task, effort: Effort, exact: bool) -> Answer:
    attempt = Attempt(task).in_floats(effort)
    if not exact:
        return _numerical(attempt, effort)
    for share in effort.rounds():
        if attempt.make_exact(share) and (not task.has_objective or attempt.shortfall <= _ACCURATE):
            break
        share.renew()
        if attempt.answer.values is None and (
            reason := why_infeasible(task.requirements, task.unknowns, share)
        ):
            return replace(attempt.answer, status="infeasible", message=reason, estimate=None, moments=None)
    if attempt.answer.values is None:
        for stronger in _stronger_tasks(task, effort.at_most(_RETRY_COST)):
            if (again := Attempt(stronger).in_floats(effort)).make_exact(effort):
                return concluded(again, effort)
    return concluded(attempt, effort)


def answer_at(task: Task, x: Any, status: str, effort: Effort) -> Answer:
    """The checked solution nearest to what the user's solver left in the cvxpy variable x."""
    attempt = Attempt(task)
    conic = attempt.system.sdp.conic({})
    if x.size != max(1, len(conic.objective)):
        raise InputError("problem: it comes from another program")
    attempt.adopt(read_point(conic, x, status), None)
    if (guess := attempt.answer.guess) is None:
        reason = why_infeasible(task.requirements, task.unknowns, effort)
        return replace(
            attempt.answer,
            status="infeasible" if reason else "unknown",
            message=reason or f"cvxpy ended as {status}",
        )
    target = np.array(floats(guess) or [0.0])
    attempt.task = replace(
        task, goal=nearest(target, np.array(floats(attempt.system.units[: task.unknowns]) or [1.0]))
    )
    attempt.make_exact(effort)
    answer = replace(attempt.answer, estimate=task.value(guess) if task.has_objective else None)
    if answer.values is None:
        return replace(answer, message=_why_unknown(attempt, effort))
    moved = np.abs(np.array(floats(answer.values) or [0.0]) - target).max()
    if moved > 1e-4 * max(1.0, np.abs(target).max()):
        answer.message += f", but that moved an unknown by {moved:.2g}"
    return answer


def concluded(attempt: Attempt, effort: Effort) -> Answer:
    answer = attempt.answer
    if answer.values is None:
        return replace(answer, message=_why_unknown(attempt, effort))
    if not attempt.task.has_objective or attempt.shortfall <= _ACCURATE:
        return answer
    if attempt.has_ray(effort):
        return replace(
            answer,
            status="unbounded",
            message="the objective improves without limit",
            estimate=None,
            moments=None,
        )
    return replace(answer, message=f"{CHECKED}, but the objective may be far from the best")


def _numerical(attempt: Attempt, effort: Effort) -> Answer:
    if attempt.answer.opinion == "numerical":
        return replace(attempt.answer, status="numerical", message=UNPROVED)
    return replace(attempt.answer, message=_why_unknown(attempt, effort))


def _why_unknown(attempt: Attempt, effort: Effort) -> str:
    if effort.expired:
        return "the time limit was reached"
    if attempt.answer.opinion == "numerical":
        return "the solver's point could not be made exact; leave some slack in the constraints"
    if attempt.seems_unbounded:
        return "the solver finds the objective unbounded, which is not proved"
    if attempt.answer.opinion == "infeasible":
        return "the solver finds no solution, and there is no proof that none exists; try higher degrees"
    return "no solution was found, and no proof that there is none; try higher degrees"


def _stronger_tasks(task: Task, effort: Effort) -> Iterator[Task]:
    """Sets without a stated degree may have products of their constraints, and higher degrees."""
    tried = [list(task.requirements)]
    for products, step in ((True, 0), (None, 2), (True, 2), (None, 4)):
        stronger = [_stronger(requirement, products, step) for requirement in task.requirements]
        if stronger in tried or effort.expired:
            continue
        tried.append(stronger)
        try:
            cost = size_of_relaxations(relaxed(stronger), task.unknowns).cost
        except LimitError:
            continue
        if effort.affords(cost):
            yield replace(task, requirements=stronger)


def _stronger(requirement: Requirement, products: bool | None, step: int) -> Requirement:
    claim, options = requirement.claim, requirement.options
    if options.sparsity == "auto" and not (requirement.is_on_set or claim.zero):
        return replace(requirement, options=replace(options, sparsity="dense"))
    if not requirement.is_open_ended:
        return requirement
    if options.products is None and len(claim.inequalities) > 1:
        options = replace(options, products=products)
    return replace(
        requirement, options=replace(options, raised=least_degree(claim, options) + step) if step else options
    )
