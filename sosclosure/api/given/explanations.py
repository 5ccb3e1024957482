"""Conditions and breaches in words."""

from collections.abc import Sequence

from flint import fmpq

from sosclosure.algebra.intervals import Interval
from sosclosure.algebra.rationals import number_text, to_float
from sosclosure.api.given.claims import Claim
from sosclosure.check.points import Breach, Value
from sosclosure.conditions.condition import Condition, key_label

_LONGEST_EXACT = 16
_CLOSURE = {
    "start": "no run starts in the unsafe set",
    "base": "T is nonnegative on each step",
    "step": "T stays nonnegative when a step is added",
    "separation": "T is at most -xi from the initial to the unsafe set",
    "ranking": "T falls by xi from one visit to the next",
}
_BARRIER = {
    "base": "B is at most 0 on the initial set",
    "step": "B stays at most 0 after a step",
    "separation": "B is positive on the set to be avoided",
}
_FLOW = {
    ("base", False): "T(x, x) is at least 0",
    ("step", False): "the derivative of T is at least lambda T wherever T is at most 0",
    ("step", True): "the derivative of B is at most lambda B wherever B is at least 0",
}


def condition_text(claim: Claim, condition: Condition) -> str:
    meaning = (_BARRIER if claim.form.rule == "barrier" else _CLOSURE)[condition.role]
    if claim.product.system.continuous:
        meaning = _FLOW.get((condition.role, claim.form.rule == "barrier"), meaning)
    return f'"{condition.name if claim.product.monitor.size > 1 else condition.role}" ({meaning})'


def named_point(claim: Claim, breach: Breach) -> dict[str, fmpq]:
    """The first state has the problem's names, the next the second state's, and a third those with a '."""
    system = claim.product.system
    names = {name: name for name in system.variables}
    for primes in ("", "'"):
        names |= {f"{v}'{primes}": y + primes for v, y in zip(system.variables, claim.second, strict=True)}
    names |= {name + primes: name for name in system.disturbances for primes in ("", "'")}
    return {shown: breach.point[name] for name, shown in names.items() if name in breach.point}


def breach_text(claim: Claim, breach: Breach) -> str:
    condition = breach.condition
    point = ", ".join(f"{name} = {number_text(value)}" for name, value in named_point(claim, breach).items())
    opening = f"The condition {condition_text(claim, condition)} fails at {point}"
    if not breach.conclusion:
        return f"{opening}."
    is_barrier = claim.form.rule == "barrier"
    if condition.conclusion[0].along:
        rate = number_text(fmpq(condition.conclusion[0].rate))
        return f"{opening}, where {_applied(claim, breach.premises[0])}, even for lambda = {rate}."
    held = [f"{_applied(claim, value)} {'<=' if is_barrier else '>='} 0" for value in breach.premises]
    failed = _applied(claim, breach.conclusion[-1])
    gap = "some xi > 0" if claim.xi is None else f"xi = {number_text(claim.xi)}"
    wanted = {
        "ranking": f"is not below the first by {gap}",
        "separation": "is not positive" if is_barrier else f"is not below 0 by {gap}",
    }.get(condition.role, "is positive" if is_barrier else "is negative")
    return f"{opening}: {' and '.join(held)}{', but ' if held else ''}{failed} {wanted}."


def _applied(claim: Claim, value: Value) -> str:
    count, is_barrier = len(claim.second), claim.form.rule == "barrier"
    label = f"[{value.key[1]}]" if is_barrier else key_label(value.key)
    states = [value.arguments[start : start + count] for start in range(0, len(value.arguments), count)]
    name = ("B" if is_barrier else "T") + (label if claim.product.monitor.size > 1 else "")
    return f"{name}({'; '.join(map(_state_text, states))}) = {_value_text(value.value)}"


def _state_text(state: Sequence[Interval]) -> str:
    return ", ".join(map(_value_text, state))


def _value_text(value: Interval) -> str:
    """Exact if that is short. Otherwise rounded, and marked with a ~."""
    if not value.is_bounded:
        return f"[{value.floats[0]:.8g}, {value.floats[1]:.8g}]"
    if value.is_point and value.middle.height_bits() < 64:
        exact = number_text(value.middle)
        if len(exact) <= _LONGEST_EXACT:
            return exact
    return f"~{to_float(value.middle):.8g}"
