"""The conditions on stochastic barriers. docs/noise.md has the argument."""

from collections.abc import Iterator
from typing import NamedTuple

from flint import fmpq

from sosclosure.algebra.expressions import variable
from sosclosure.algebra.rationals import ONE
from sosclosure.algebra.sets import TRUE, And, Formula, all_of, any_of, negate, substitute, variables_of
from sosclosure.conditions.condition import START, Condition, Key, Use
from sosclosure.conditions.moments import long_power, outside_branches
from sosclosure.errors import Rejected
from sosclosure.model.system import Safety, System

# Beside the barrier of each step t, under (START, t), a certificate has two constants.
RISK: Key = (START, -2)
DRIFT: Key = (START, -3)
MAX_TIMED_STEPS = 1000
# The most for (growth - 1) * horizon.
MAX_GROWTH = 200


class Setting(NamedTuple):
    """Which conditions a stochastic barrier is to meet.

    With `stays`, leaving the state set is a failure. Runs keep to `region` up to and including the step at
    which they stop. With `stops`, nothing is asked of steps from the unsafe set. If `timed`, each step has
    a barrier of its own. Otherwise the one barrier may grow in the mean to `growth` times itself plus c.
    """

    stays: bool
    region: Formula = TRUE
    stops: bool = True
    timed: bool = False
    growth: fmpq = ONE


def failing(system: System, spec: Safety, stays: bool) -> Formula:
    """The states at which a run stops and has failed."""
    return any_of([negate(system.state), spec.unsafe]) if stays else all_of([system.state, spec.unsafe])


def running(system: System, spec: Safety) -> Formula:
    """The states at which a run does not stop."""
    return all_of([system.state, negate(spec.unsafe)])


def region_obligations(system: System, spec: Safety, region: Formula) -> Iterator[tuple[str, Formula]]:
    """If these sets are empty, runs keep to the region and meet no undefined value until they stop."""
    steps = all_of([region, running(system, spec), system.disturbance_set])
    successor = dict(zip(system.variables, system.update, strict=True))
    yield "the initial set is inside the region", all_of([system.initial, negate(region)])
    yield "steps stay inside the region", all_of([steps, substitute(negate(region), successor)])
    yield "steps are defined", all_of([steps, negate(system.defined)])
    yield "the unsafe set is defined", all_of([region, system.state, negate(system.readable)])


def stochastic_conditions(system: System, spec: Safety, setting: Setting) -> Iterator[Condition]:
    """With xi = 1, these make the constant RISK a bound on the probability of failing."""
    horizon, region = spec.horizon, setting.region
    if setting.timed and (horizon is None or horizon > MAX_TIMED_STEPS):
        raise Rejected(f"a barrier for each step needs a horizon of at most {MAX_TIMED_STEPS:,}")
    if setting.growth < 1 or (setting.growth != 1 and (horizon is None or setting.timed)):
        raise Rejected("the growth of a barrier must be 1, or more for one barrier over a horizon")
    names = [one.name for one in system.noise]
    here = tuple((name, variable(name)) for name in system.variables)
    after = tuple(
        (v, outside_branches(f, names)) for v, f in zip(system.variables, system.update, strict=True)
    )
    moving = all_of([region, running(system, spec) if setting.stops else system.state, adversary_set(system)])
    failed = all_of([region, failing(system, spec, setting.stays)])
    starts = system.initial if setting.stays else all_of([system.initial, system.state])

    def now(step: int, weight: int | fmpq = 1) -> Use:
        return Use((START, step), here, weight)

    def falls(label: str, step: int, *ceiling: Use) -> Condition:
        return Condition(
            "step", label, moving, (), (*ceiling, Use((START, step), after, -1, noise=system.noise))
        )

    def bounded(step: int, *total: Use) -> Iterator[Condition]:
        if step == 0:
            yield Condition("base", "0", starts, (), (*total, Use(RISK, ())))
        yield Condition("sign", str(step), region, (), (now(step),))
        yield Condition("separation", str(step), failed, (), (now(step),), ">= xi")

    if horizon is None:
        yield from (*bounded(0, -now(0)), falls("0>0", 0, now(0)))
    elif setting.timed:
        for step in range(horizon + 1):
            yield from bounded(step, -now(0))
            yield from [falls(f"{step}>{step + 1}", step + 1, now(step))] * (step < horizon)
    else:
        power, series = _compounded(setting.growth, horizon)
        yield from bounded(0, -now(0, power), -Use(DRIFT, (), series))
        yield Condition("sign", "c", TRUE, (), (Use(DRIFT, ()),))
        yield falls("0>0", 0, now(0, setting.growth), Use(DRIFT, ()))


def adversary_set(system: System) -> Formula:
    """A set that holds the values of the disturbances that are not noise."""
    whole, names = system.disturbance_set, {one.name for one in system.noise}
    parts = whole.parts if isinstance(whole, And) else (whole,)
    return all_of(part for part in parts if names.isdisjoint(variables_of(part)))


def _compounded(growth: fmpq, steps: int) -> tuple[fmpq, fmpq]:
    """Upper bounds on a**N, and on 1 + a + ... + a**(N - 1)."""
    if growth == 1:
        return ONE, fmpq(steps)
    if (growth - 1) * steps > MAX_GROWTH:
        raise Rejected("the growth of the barrier is too large for the horizon")
    power = long_power(growth, steps)[1]
    return power, (power - 1) / (growth - 1)
