"""Which certificates to try, cheapest first."""

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from flint import fmpq

from sosclosure.conditions.condition import Rule
from sosclosure.conditions.product import Goal
from sosclosure.search.options import Options
from sosclosure.synthesis.rates import Tau
from sosclosure.synthesis.templates import MANY_VARIABLES, Shape

LEVELS = 4
# The estimated seconds that one SDP may take at each level.
SDP_COSTS = (0.4, 1.5, 6.0, 60.0)
_DEFAULT_DEGREES = (1, 2, 3, 4, 5, 6, 8)
_PAPER_DEGREES = (1, 2, 3)
_ALTERNATIONS = 8


class Attempt(NamedTuple):
    """`rounds` is None to maximise a margin. Otherwise tight conditions are allowed, and the multipliers
    are refitted that many times. Unless `mixed`, each monomial has the variables of one coordinate only."""

    rule: Rule
    ranked: bool
    shape: Shape
    degree: int
    depth: int
    extra_degree: int
    tau: Tau
    rounds: int | None
    mixed: bool = True

    @property
    def template_key(self) -> tuple[object, ...]:
        """What attempts with the same conditions and template have in common."""
        return self.rule, self.ranked, self.depth, self.shape, self.degree, self.mixed


class _Family(NamedTuple):
    """Certificates of one form. `taus` has those to try at once, and those to try a level later."""

    rule: Rule
    ranked: bool
    shape: Shape
    delay: int
    taus: tuple[list[Tau], list[Tau]]


def _taus(*texts: str) -> list[Tau]:
    return [Tau(*map(fmpq, text.split())) for text in texts]


# Below 1 suits a step towards a fixed point that the relation reaches, and above 1 one that it never does.
_FORWARD = _taus("9/10", "0"), _taus("1/2", "1", "2", "10")
_BACKWARD = _taus("1"), _taus("11/10", "9/10")
_RANKED = _taus("11/10"), _taus("1", "3/2")

_CLOSURES = (
    _Family("backward", True, "separable", 0, _RANKED),
    _Family("forward", False, "target", 0, _FORWARD),
    _Family("backward", False, "dense", 0, _BACKWARD),
    _Family("backward", True, "dense", 1, _RANKED),
    _Family("forward", False, "dense", 1, (_taus("9/10", "1"), _taus("1/2"))),
    _Family("forward", True, "dense", 2, (_taus("9/10", "1"), _taus("11/10"))),
)
_BARRIERS = (_Family("barrier", False, "target", 0, _FORWARD),)
# The paper's own values, and one that leaves a margin at a fixed point. Its programs are large, so no more.
_PAPERS = (
    _Family("definition", True, "dense", 0, (_taus("1", "11/10"), _taus("1 2/5 1/10"))),
    _Family("definition", False, "dense", 0, (_taus("1"), _taus("11/10", "9/10"))),
)


def attempts(options: Options, goal: Goal, level: int, variables: int, pace: float = 1.0) -> list[Attempt]:
    """All the attempts up to a level. One that was too costly before may be affordable now.

    `pace` is the share of their distance from an attractor that runs make up in a step.
    """
    families = (_paced(family, pace) for family in _families(options, goal))
    staged = [(stage, one) for family in families for stage, one in _staged(options, family)]
    if variables > MANY_VARIABLES and not options.basis:
        unmixed = [(stage, one._replace(mixed=False)) for stage, one in staged]
        staged = unmixed + [(stage + 1, one) for stage, one in staged if one.degree > 1]
    first = min(stage for stage, _ in staged)
    chosen = [(stage, one) for stage, one in staged if min(stage - first, LEVELS - 1) < level + 1]
    return list(dict.fromkeys(one for _, one in sorted(chosen, key=lambda pair: (pair[0], pair[1].degree))))


def _families(options: Options, goal: Goal) -> list[_Family]:
    families: tuple[_Family, ...] = _PAPERS if options.formulation == "paper" else _CLOSURES
    if options.method in ("barrier", "triplet"):
        families = _BARRIERS
    elif options.formulation in ("backward", "forward"):
        families = tuple(family for family in families if family.rule == options.formulation)
    return [
        family._replace(shape=options.shape or ("dense" if options.basis else family.shape))
        for family in families
        if goal == "recurrent" or not family.ranked
    ]


def _paced(family: _Family, pace: float) -> _Family:
    """With values of tau near 1, since no function of the state changes much faster than the state does."""
    if family.rule == "definition" or family.taus[0][0].step == 1:
        return family
    sign = 1 if family.taus[0][0].step > 1 else -1
    gap = min(max(pace, 1e-7), 0.01 if sign > 0 else 0.1)
    near, *nearer = (
        Tau(1 + sign * fmpq(*Fraction(f"{gap / by:.0e}").as_integer_ratio())) for by in (1, 3, 10)
    )
    early, late = family.taus
    return family._replace(taus=([*early, near], [*nearer, *late]))


def _staged(options: Options, family: _Family) -> Iterator[tuple[float, Attempt]]:
    printed = family.rule == "definition"
    usual = _PAPER_DEGREES if printed else _DEFAULT_DEGREES
    degrees = usual if options.degree is None else range(min(options.degree, 1), options.degree + 1)
    early, late = family.taus if options.tau is None else ([options.tau], [])
    plain = options.tau is None
    for degree in (0,) if options.basis else degrees:
        # Functions of two states are as costly as those of one with a higher degree.
        stage = family.delay + (max(degree - 1, 0) if family.shape == "dense" else max(degree - 1, 0) // 2)
        base = Attempt(
            family.rule, family.ranked, family.shape, degree, options.induction or 1, 0, early[0], None
        )
        first = base._replace(rounds=0) if printed else base
        yield from ((stage, first._replace(tau=tau)) for tau in early)
        yield from ((stage + 1, first._replace(tau=tau)) for tau in late)
        if printed:
            continue
        tight = [tau for tau in early + late if tau.step == 1] or early[:1]
        # A sum that falls, but not on a whole face of the state set, is a common ranking function.
        delay = 0.5 if (degree, family.shape) == (1, "separable") else 1
        yield from ((stage + delay, base._replace(tau=tau, rounds=0)) for tau in tight)
        if options.multiplier_degree is None:
            yield stage + 2, base._replace(extra_degree=2)
        if plain:
            yield stage + 1, base._replace(rounds=_ALTERNATIONS)
            yield stage + 2, base._replace(rounds=_ALTERNATIONS, extra_degree=2)
        if plain and options.induction is None and options.method != "triplet" and degree <= 4:
            for depth in (2,) if family.ranked else (2, 3, 4):
                deeper = base._replace(depth=depth)
                yield from ((stage + 2, deeper._replace(tau=tau)) for tau in early)
                yield stage + 2, deeper._replace(tau=tight[0], rounds=_ALTERNATIONS if depth == 2 else 0)
