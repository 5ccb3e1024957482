"""Bisection and alternation, for programs with products of unknowns. Only the last step is made exact."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import replace

import sympy
from flint import fmpq
from tqdm.auto import tqdm

from sosclosure.sos.backend.arithmetic import rationals
from sosclosure.sos.exact.rational_sdp import Effort
from sosclosure.sos.lowering.identity import floats
from sosclosure.sos.programs.attempts import Task
from sosclosure.sos.programs.solving import solve_task
from sosclosure.sos.requirements import Answer

_MOST_HALVINGS = 50
_STEP_WORK = 2.0
# The share of the possible gain that a step takes. The rest is room for the other factors to move in.
_STRIDE = 0.9
_LAST_STEPS = 4

Values = Mapping[int, fmpq]
Tasks = Callable[[Values], Task]


def _bar(description: str, total: int | None, progress: bool) -> tqdm:
    return tqdm(desc=description, total=total, unit="step", disable=not progress, delay=0.5, leave=False)


def _solved(task: Task, fixed: Values, effort: Effort, exact: bool) -> Answer:
    return solve_task(task, effort, exact).fixing(fixed)


def _without_objective(task: Task) -> Task:
    goal = task.goal and replace(task.goal, objective=lambda unknowns: 0 * unknowns[0])
    return replace(task, objective={}, goal=goal if goal and task.is_tied else None)


def bisection(
    tasks: Tasks,
    fixed: Values,
    level: int,
    ends: tuple[fmpq, fmpq],
    tolerance: float,
    effort: Effort,
    exact: bool,
    progress: bool,
) -> Answer:
    """`ends` are the modest and the ambitious value of the unknown `level`."""

    def at(value: fmpq, exactly: bool) -> Answer:
        values = {**fixed, level: value}
        answer = _solved(_without_objective(tasks(values)), values, effort.afresh(_STEP_WORK), exactly)
        bar.set_postfix_str(f"{float(value):.6g} {'works' if answer.has_values else 'fails'}", refresh=False)
        bar.update()
        return answer

    def halved(good: fmpq, bad: fmpq, exactly: bool) -> tuple[Answer, fmpq, fmpq]:
        best = None
        for _ in range(_MOST_HALVINGS):
            if effort.expired or abs(float(bad - good)) <= tolerance * max(
                abs(float(good)), tolerance * span
            ):
                break
            if (answer := at(middle := (good + bad) / 2, exactly)).has_values:
                best, good = answer, middle
            else:
                bad = middle
        return best or at(good, exactly), good, bad

    (modest, ambitious), span = ends, abs(float(ends[1] - ends[0]))
    with _bar("bisection", None, progress) as bar:
        answer, good, bad = at(ambitious, False), ambitious, ambitious
        if not answer.has_values:
            answer, good, bad = halved(modest, ambitious, False)
        if exact and answer.has_values and not (answer := at(good, True)).has_values:
            # Floats accept levels that are just too ambitious.
            nearby = (
                good + (modest - good) * rationals([min(0.5, 4 * tolerance * abs(float(good)) / span)])[0]
            )
            answer, good, bad = halved(nearby if at(nearby, True).has_values else modest, good, True)
    if not answer.has_values:
        reason = "the time limit was reached" if effort.expired else "no level that was tried has a solution"
        return replace(answer, status="unknown", message=reason)
    note = "this is the end of the range" if good == bad else f"nothing was found at {float(bad):.6g}"
    return replace(answer, message=f"{answer.message}; {note}")


def partners(expressions: Iterable[sympy.Basic], group: Collection[sympy.Expr]) -> set[sympy.Expr]:
    """The symbols that multiply one of the group."""
    found: set[sympy.Expr] = set()
    for product in {node for expression in expressions for node in expression.atoms(sympy.Mul)}:
        factors = [factor.free_symbols for factor in product.args]
        for k, symbols in enumerate(factors):
            if not symbols.isdisjoint(group):
                found.update(*factors[:k], *factors[k + 1 :])
    return found


def alternation(
    tasks: Tasks,
    start: Values,
    others: Collection[int],
    sign: int,
    rounds: int,
    tolerance: float,
    effort: Effort,
    exact: bool,
    progress: bool,
) -> Answer:
    """Holds the unknowns of `start` while the rest move, then the `others`, and so on."""
    history: list[tuple[float, Values]] = []
    with _bar("alternation", 2 * rounds, progress) as bar:
        for gain, fixed in _steps(tasks, start, others, 2 * rounds, effort):
            history.append((gain, fixed))
            bar.set_postfix_str(f"objective {sign * gain:.6g}", refresh=False)
            bar.update()
            if len(history) > 6 and gain - history[-5][0] <= tolerance * abs(gain):
                break
    for _, fixed in [*sorted(history, key=lambda step: step[0])[::-1][:_LAST_STEPS], (0.0, start)]:
        if (answer := _solved(tasks(fixed), fixed, effort.afresh(), exact)).has_values:
            done = (len(history) + 1) // 2
            return replace(
                answer, message=f"{answer.message}; this is the best of {done} rounds, not an optimum"
            )
    reason = (
        "the time limit was reached" if effort.expired else "no solution was found with the values in `start`"
    )
    return replace(answer, status="unknown", message=reason)


def _steps(
    tasks: Tasks, start: Values, others: Collection[int], count: int, effort: Effort
) -> Iterator[tuple[float, Values]]:
    """The best objective with some values held, and those values. Each step stays off the boundary."""
    fixed, reached = start, None
    for step in range(count):
        task = tasks(fixed)
        centre = _solved(_without_objective(task), fixed, effort.afresh(_STEP_WORK), False)
        if not centre.has_values or centre.guess is None:
            return
        point, low = centre.guess, task.value(centre.guess)
        best = _solved(task, fixed, effort.afresh(_STEP_WORK), False) if task.has_objective else centre
        high = task.value(best.guess) if best.has_values and best.guess is not None else low
        if low is None or high is None:
            return
        yield float(high), fixed
        if high > low and best.guess is not None:
            floor = low if reached is None else max(low, min(reached, high))
            (share,) = rationals([1 - (1 - _STRIDE) * float((high - floor) / (high - low))])
            point = [a + share * (b - a) for a, b in zip(point, best.guess, strict=True)]
        reached = task.value(point)
        short = rationals(floats(point))
        fixed = {key: short[key] for key in (start if step % 2 else others)}
