"""The order of the searches, and their budgets. Budgets count array elements and steps, never seconds."""

import numpy as np

from sosclosure.algebra.floats import Floats
from sosclosure.conditions.monitor import Monitor
from sosclosure.model.system import System
from sosclosure.search.falsification.finite import confirm, confirm_best, confirm_chaotic
from sosclosure.search.falsification.hunt import Findings, Hunt
from sosclosure.search.falsification.infinite import close, close_best
from sosclosure.search.falsification.optimisation import Climber
from sosclosure.search.falsification.scores import NEAR
from sosclosure.search.falsification.shooting import aim_at_cycles, aim_at_sets
from sosclosure.search.falsification.unrolling import MAX_VARIABLES, is_piecewise_linear, unroll
from sosclosure.search.simulation import MAX_PERIOD, draw_inputs


def falsify(system: System, monitor: Monitor, *, effort: int) -> Findings:
    """Search for a violation, an exit from the state set and an undefined value.

    `effort` is 0, 1 or 2, and each includes those below it. Once there is a violation, the other two are
    looked for only by plain simulation. The same input gives the same runs.
    """
    if not monitor.size:
        monitor = Monitor()
    hunt = Hunt(system, monitor)
    with np.errstate(all="ignore"):
        for level, stage in enumerate((_glance, _search, _dig)[: effort + 1]):
            hunt.effort = level
            if len(hunt.choices) and _is_open(hunt):
                stage(hunt)
            for scorer in hunt.scorers.values():
                scorer.strict_margin = 0
    return hunt.findings


def _is_open(hunt: Hunt) -> bool:
    return bool(hunt.finite_goals()) or hunt.wants_loop()


def _glance(hunt: Hunt) -> None:
    states, disturbances = _sweep(hunt, runs=128, steps=200, budget=2e6)
    if len(disturbances) and "violation" in hunt.finite_goals():
        # An early miss that is narrow, compared with how much runs differ, is worth a short climb.
        scores = hunt.scorers["violation"].ending(states, disturbances[:4])
        time, run = np.unravel_index(scores.argmax(), scores.shape)
        if -scores[time, run] < 0.02 * (scores[time, run] - np.median(scores[time])):
            _climb_to_set(hunt, "violation", states[0, run], disturbances[: time + 1, run], 8)


def _search(hunt: Hunt) -> None:
    _sweep(hunt, runs=4000, steps=12, budget=3e6)
    _optimise(hunt, runs=384, steps=256, iterations=30, periods=(1, 2, 3))
    _shoot(hunt, budget=1e6, steps=10)
    _sweep(hunt, runs=24, steps=6000, budget=2e7, cells=600)


def _dig(hunt: Hunt) -> None:
    _shoot(hunt, budget=1e7, steps=32)
    if len(hunt.system.variables) <= MAX_VARIABLES and is_piecewise_linear(hunt):
        for goal in hunt.finite_goals():
            unroll(hunt, goal, looping=False)
        if hunt.wants_loop():
            unroll(hunt, "violation", looping=True)
    _sweep(hunt, runs=20_000, steps=32, budget=2e7)
    _optimise(hunt, runs=3000, steps=128, iterations=80, periods=tuple(range(1, MAX_PERIOD + 1)))
    _optimise(hunt, runs=256, steps=1024, iterations=12, periods=())
    if hunt.finite_goals():
        confirm_chaotic(hunt, steps=min(2000, 40_000 // hunt.cost))
    _sweep(hunt, runs=16, steps=40_000, budget=4e7, cells=30_000)


def _sweep(hunt: Hunt, runs: int, steps: int, budget: float, cells: int = 0) -> tuple[Floats, Floats]:
    """Simulate, and try the runs that look bad. Returns the states and the disturbances."""
    runs = int(max(8, min(runs, budget / (steps * hunt.cost)))) if _is_open(hunt) else 0
    steps = int(min(steps, max(200, budget / (8 * hunt.cost))))
    if any(expr.calls for expr in hunt.system.update):
        steps = min(steps, max(1024, steps // 3))
    starts = hunt.initial.sample(runs) if runs else np.zeros((0, len(hunt.system.variables)))
    starts, disturbances, periods = draw_inputs(starts, hunt.choices, runs, steps, hunt.rng)
    if not len(starts):
        return starts[None], disturbances[:0]
    states = hunt.stepper.run(starts, disturbances)
    for goal in hunt.finite_goals():
        if hunt.wants(goal):
            confirm_best(hunt, goal, states, disturbances)
    if hunt.wants_loop() and steps > 100:
        close_best(hunt, states, disturbances, periods, cells)
    return states, disturbances


def _optimise(hunt: Hunt, runs: int, steps: int, iterations: int, periods: tuple[int, ...]) -> None:
    states, disturbances = _sweep(hunt, runs, steps, budget=(0, 6e6, 2e7)[hunt.effort])
    if not len(disturbances):
        return
    unknowns = len(hunt.system.variables) + min(300, steps * len(hunt.system.disturbances)) + 150
    # The longest horizon on which several iterations still fit the budget.
    longest = min(len(disturbances), max(16, (0, 3e6, 1.2e7)[hunt.effort] / (unknowns * hunt.cost)))
    for goal in hunt.finite_goals():
        scores = hunt.scorers[goal].ending(states, disturbances)
        stop = 1 if periods else 256
        while stop <= longest and hunt.wants(goal):
            for run in np.argsort(-scores[stop // 2 : stop].max(axis=0), kind="stable")[
                : 3 if stop < 16 else 1
            ]:
                _climb_to_set(
                    hunt, goal, states[0, run], disturbances[:stop, run], min(iterations, 4 + 1500 // stop)
                )
            stop *= 2
    horizon = int(max(64, min(longest, 160)))
    for period in periods if len(hunt.choices) > 1 else periods[:1]:
        if hunt.wants_loop():
            _climb_to_loop(hunt, states[0, :256], disturbances[:period, :256], horizon, iterations // 3)


def _climb_to_set(hunt: Hunt, goal: str, start: Floats, disturbances: Floats, iterations: int) -> None:
    """Aim at the second half of the horizon, so that an early near miss does not hide a later hit."""
    scorer, first = hunt.scorers[goal], len(disturbances) // 2
    if not hunt.wants(goal):
        return

    def objective(states: Floats, inputs: Floats) -> Floats:
        return scorer.ending(states, inputs)[first:].max(axis=0)

    climber = Climber(hunt, objective, start, disturbances, np.arange(len(disturbances)))
    climber.climb(iterations)
    if climber.score >= -NEAR:
        inputs = climber.disturbances
        scores = scorer.ending(hunt.simulate(climber.start, inputs)[:, None], inputs[:, None])[first:, 0]
        confirm(hunt, goal, climber.start, inputs[: first + int(np.minimum(scores, NEAR).argmax()) + 1])


def _climb_to_loop(hunt: Hunt, starts: Floats, tables: Floats, horizon: int, iterations: int) -> None:
    schedule, objective = np.arange(horizon) % len(tables), hunt.scorers["violation"].recurring
    best = objective(hunt.stepper.run(starts, tables[schedule]), tables[schedule]).argmax()
    climber = Climber(hunt, objective, starts[best], tables[:, best], schedule)
    before = climber.score
    climber.climb(iterations)
    if climber.score >= -NEAR and (climber.score > before or len(hunt.choices) > 1):
        close(hunt, climber.start, climber.disturbances, len(tables))


def _shoot(hunt: Hunt, budget: float, steps: int) -> None:
    count = int(budget * 2 / (hunt.cost * steps * (1 + len(hunt.system.variables)) / 2))
    for goal in hunt.finite_goals():
        aim_at_sets(hunt, goal, count // 4, steps)
    if hunt.wants_loop():
        aim_at_cycles(hunt, count // 2, steps)
