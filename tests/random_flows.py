"""Random flows, each judged by scipy's integrators on a right-hand side that shares no code with the package.

Run `python tests/random_flows.py COUNT [FIRST_SEED]` for a long test with counts by verdict.
"""

import itertools
import math
import random
import sys
from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy.integrate import solve_ivp

import sosclosure as sc

SHAPES = {
    "{0}": lambda a, b: a,
    "{0}*{1}": lambda a, b: a * b,
    "{0}**3": lambda a, b: a**3,
    "sin({0})": lambda a, b: math.sin(a),
    "abs({0})": lambda a, b: abs(a),
    "1": lambda a, b: 1.0,
}
END = 60.0
# What the integrator's own error may account for.
SLACK = 1e-6


@dataclass
class Drawn:
    """Each derivative is a list of (coefficient, shape, i, j). A disturbance adds to the last one."""

    terms: list
    push: float
    initial: list
    state: list | None
    target: list
    persistence: bool

    @property
    def problem(self):
        names = [f"x{i}" for i in range(len(self.terms))]
        flow = {
            name: " + ".join(f"({c})*" + shape.format(names[i], names[j]) for c, shape, i, j in terms)
            for name, terms in zip(names, self.terms, strict=True)
        }
        more = {"state": dict(zip(names, self.state, strict=True))} if self.state else {}
        if self.push:
            flow[names[-1]] += " + w"
            more["disturbances"] = {"w": (-self.push, self.push)}
        more["finitely_often" if self.persistence else "unsafe"] = dict(zip(names, self.target, strict=True))
        return sc.Problem(flow=flow, initial=dict(zip(names, self.initial, strict=True)), **more)

    def run(self, start, schedule):
        """Times and states under (duration, disturbance) pairs, until the run blows up."""

        def speed(_, x, w):
            speeds = [sum(c * SHAPES[shape](x[i], x[j]) for c, shape, i, j in terms) for terms in self.terms]
            return [*speeds[:-1], speeds[-1] + w]

        def blow_up(_, x, w):
            return 1e4 - abs(x).max()

        blow_up.terminal = True
        times, states = [0.0], [np.array(start, dtype=float)]
        for duration, w in schedule:
            span = times[-1], times[-1] + duration
            part = solve_ivp(
                speed, span, states[-1], "LSODA", args=(w,), events=blow_up, rtol=1e-10, atol=1e-12
            )
            times, states = [*times, *part.t[1:]], [*states, *part.y.T[1:]]
            if part.status:
                break
        return np.array(times), np.array(states)


def random_flow(seed):
    rng = random.Random(seed)
    size = rng.choice([1, 2, 2, 2, 3])

    def tenths(low, high):
        return rng.randint(round(10 * low), round(10 * high)) / 10

    def box(reach, least, most):
        lows = [tenths(-reach, reach - least) for _ in range(size)]
        return [(low, round(low + tenths(least, most), 1)) for low in lows]

    def term(shape):
        return tenths(-1, 1) or 0.5, shape, rng.randrange(size), rng.randrange(size)

    terms = [
        [(-tenths(-0.2, 1.5), "{0}", i, i), term("{0}"), term(rng.choice(list(SHAPES)))] for i in range(size)
    ]
    initial = box(1, 0, 0.6)
    # Some state sets share a face with the initial set.
    state = [(low - rng.choice([0, 1, 2, 2]), high + tenths(0.5, 2)) for low, high in initial]
    state = [(round(low, 1), round(high, 1)) for low, high in state] if rng.random() < 0.7 else None
    return Drawn(terms, rng.choice([0, 0, 0.2]), initial, state, box(1.5, 0.5, 1.5), rng.random() < 0.3)


def depth(box, states):
    low, high = np.array(box).T
    return np.minimum(states - low, high - states).min(axis=-1)


def contradiction(drawn, result):
    """What scipy has against a verdict, or None."""
    if result.verdict == "refuted":
        return _against_the_run(drawn, result._proof)
    if result.verdict == "unknown":
        return None
    rng = random.Random(0)
    starts = [
        *itertools.product(*drawn.initial),
        *([rng.uniform(*s) for s in drawn.initial] for _ in range(3)),
    ]
    schedules = [[(END, w)] for w in {-drawn.push, drawn.push}]
    schedules += [[(END / 30, rng.choice([-1, 1]) * drawn.push) for _ in range(30)]] * bool(drawn.push)
    for start, schedule in itertools.product(starts, schedules):
        times, states = drawn.run(start, schedule)
        inside = depth(drawn.state, states) if drawn.state else np.ones(len(times))
        if result.verdict == "proved" and inside.min() < -SLACK:
            return f"the run from {start} leaves the state set"
        bad = np.logical_and.accumulate(inside >= 0) & (depth(drawn.target, states) > SLACK)
        if not drawn.persistence and bad.any():
            return f"the run from {start} is unsafe"
        if drawn.persistence and bad[-1]:
            later = drawn.run(states[-1], [(50 * END, schedule[-1][1])])[1]
            if depth(drawn.target, later).min() > SLACK:
                return f"the run from {start} stays in the set"
        if "Runs exist for ever" in result.message and times[-1] < 1:
            return f"the run from {start} blows up"
    return None


def _against_the_run(drawn, run):
    start = list(map(float, run.start))
    schedule = [(float(arc.duration), sum(map(float, arc.disturbance))) for arc in run.arcs]
    if depth(drawn.initial, np.array(start)) < -SLACK or any(abs(w) > drawn.push for _, w in schedule):
        return "the run's start or disturbances are not allowed"
    states = drawn.run(start, schedule)[1]
    if drawn.persistence:
        times, states = drawn.run(states[-1], [(10 * END, sum(map(float, run.disturbance)))])
        states = states[times >= 5 * END]
    is_there = depth(drawn.target, states if drawn.persistence else states[-1:]) > -SLACK
    return None if is_there.any() else "the run does not violate the property"


if __name__ == "__main__":
    count, first = int(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 0
    verdicts = Counter()
    for seed in range(first, first + count):
        drawn = random_flow(seed)
        result = sc.verify(drawn.problem, timeout=10)
        flaw = contradiction(drawn, result)
        verdicts["contradicted" if flaw else result.verdict] += 1
        print(seed, result.verdict, f"{result.seconds:.2f}", flaw or "", flush=True)
    print(dict(verdicts))
    sys.exit(bool(verdicts["contradicted"]))
