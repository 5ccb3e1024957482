"""A harder look for empty sets than the notes on a problem take, so that no verdict is silently vacuous."""

import numpy as np

from sosclosure.algebra.sets import Formula, all_of
from sosclosure.model.diagnostics import named_regions, never_holds, notes, refuse_no_runs
from sosclosure.model.problem import Problem
from sosclosure.simulation.sampling import sample
from sosclosure.synthesis.prover import EFFORTS, prove_empty


def thorough_notes(problem: Problem) -> tuple[str, ...]:
    """The problem's notes, and more. Raises InputError if the initial set turns out to be empty."""
    system, found = problem.system, notes(problem)

    def seems_empty(region: Formula) -> bool:
        return not len(sample(region, system.variables, 16, np.random.default_rng(0)))

    if seems_empty(system.initial):
        if prove_empty(system.initial, EFFORTS[1]):
            refuse_no_runs()
        found.append("no point of the initial set was found; if it has none, every property holds vacuously")
    for name, region in named_regions(problem):
        inside = all_of([system.state, region])
        if never_holds(name) not in found and seems_empty(inside) and prove_empty(inside, EFFORTS[0]):
            found.append(never_holds(name))
    return tuple(found)
