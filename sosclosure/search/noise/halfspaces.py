"""Choosing half-spaces that cover the states at which a run fails."""

from collections.abc import Callable, Iterator
from functools import cache, partial

from flint import fmpq

from sosclosure.algebra.facts import Facts
from sosclosure.algebra.intervals import Interval, box_formula
from sosclosure.algebra.ranges import Ranges
from sosclosure.algebra.rationals import ONE, ZERO, rational, simplest_between
from sosclosure.algebra.sets import TRUE, Atom, Formula, Or, all_of, any_of, atoms, map_terms, negate
from sosclosure.check.noise.chain import box_around
from sosclosure.check.noise.linear import entry_risk, work_of
from sosclosure.check.noise.rule import Halfspaces
from sosclosure.conditions.stochastic import failing
from sosclosure.errors import LimitError, Rejected
from sosclosure.model.system import Safety, System
from sosclosure.simulation.survey import Survey
from sosclosure.synthesis.prover import EFFORTS, prove_all

# Some half-spaces, or None if none were found that cover a set.
_Cover = tuple[Atom, ...] | None


def by_halfspaces(
    system: System, spec: Safety, survey: Survey, stays: bool, budget: int
) -> tuple[Halfspaces, fmpq] | None:
    """The argument and its bound, if the system is affine and the work is within the budget."""
    if spec.horizon is None or any(value.degree > 1 or value.calls for value in system.update):
        return None
    if system.defined != TRUE or system.readable != TRUE:
        return None
    failure = failing(system, spec, stays)
    if work_of(system, spec.horizon) * len(set(atoms(failure))) > budget:
        return None
    risk = cache(partial(entry_risk, system, spec.horizon))
    try:
        sides = _cover(failure, risk, partial(_outside, system, survey))
        if sides is None or (total := sum(map(risk, sides), ZERO)) >= 1:
            return None
    except (LimitError, Rejected):
        return None
    evidence = prove_all(Halfspaces(stays, sides).obligations(system, spec), EFFORTS[1])
    return None if evidence is None else (Halfspaces(stays, sides, evidence), ONE - total)


def _cover(
    region: Formula, risk: Callable[[Atom], fmpq], outside: Callable[[Atom], Iterator[Formula]]
) -> _Cover:
    """A union needs a cover of each part, and an intersection only of the part that is least likely."""
    if isinstance(region, Atom) and region.term.degree == 1 and not region.term.calls:
        return (region,)
    parts = outside(region) if isinstance(region, Atom) else region.parts
    covers = [_cover(part, risk, outside) for part in parts]
    found = [cover for cover in covers if cover is not None]
    if isinstance(region, Or):
        return tuple(dict.fromkeys(side for cover in found for side in cover)) if found == covers else None
    return min(found, key=lambda cover: sum(map(risk, cover), ZERO), default=None)


def _outside(system: System, survey: Survey, atom: Atom) -> Iterator[Formula]:
    """Simpler sets that each hold a curved one: its branches, its box, or all but a box of the runs."""
    if test := Facts().open_test(atom.term):
        cases = ((case, Facts().assume(case)) for case in (test, negate(test)))
        branches = [(case, map_terms(atom, facts.resolve)) for case, facts in cases if facts]
        if all(branch != atom for _, branch in branches):
            yield any_of(map(all_of, branches))
            return
    yield box_formula(box_around(atom))
    spans = zip(
        system.variables, map(rational, survey.low.tolist()), map(rational, survey.high.tolist()), strict=True
    )
    seen = {name: Interval(low, high) for name, low, high in spans if name in atom.term.variables}
    for factor in (fmpq(19, 20) ** k * 20 for k in range(70)):
        box = {name: _around(side.middle, side.radius * factor) for name, side in seen.items()}
        if Ranges(box).truth(atom) is False:
            yield negate(box_formula(box))
            return


def _around(middle: fmpq, radius: fmpq) -> Interval:
    ends = (middle - radius, middle + radius)
    return Interval(*(simplest_between(end - radius / 100, end + radius / 100) for end in ends))
