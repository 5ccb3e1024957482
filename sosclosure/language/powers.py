"""Powers of a base that need not be positive.

u**v has a real value where u > 0, where u = 0 and v >= 0, and where u < 0 and v is a whole number.
"""

from sosclosure.algebra.expressions import Call, Expr, call, constant, total, variable
from sosclosure.algebra.intervals import Interval
from sosclosure.algebra.limits import MAX_DEGREE
from sosclosure.algebra.ranges import Ranges
from sosclosure.algebra.sets import TRUE, Formula, all_of, any_of, at_least, at_most, equal, select
from sosclosure.language.meter import Meter
from sosclosure.language.partial import Parsed

_MOST_CASES = 33
_FEW_CASES = 9
_LONGEST_TO_SIMPLIFY = 200
_ZERO, _ONE = constant(0), constant(1)


def positive_power(base: Expr, exponent: Expr, meter: Meter) -> Expr:
    """base**exponent where the base is positive. exp(1)**x is exp(x)."""
    for inner in base.generators:
        if isinstance(inner, Call) and inner.name == "exp" and base == variable(inner):
            return call("exp", meter.times(exponent, inner.args[0]))
    return call("exp", meter.times(exponent, call("log", base)))


def real_power(base: Expr, exponent: Expr, cases: range, meter: Meter) -> Parsed[Expr]:
    """base**exponent wherever it is real. `cases` are as for `is_whole`."""
    cases = range(0) if any(abs(k) * max(base.degree, 1) > MAX_DEGREE for k in cases) else cases
    negative = at_most(base, strict=True)
    signed = meter.times(call("cos", call("pi") * exponent), positive_power(-base, exponent, meter))
    values = [
        select(
            _beyond(exponent, cases), select(negative, signed, select(equal(exponent), _ONE, _ZERO)), _ZERO
        )
    ]
    for k in cases:
        power = meter.power(base if k >= 0 else call("inv", base), abs(k))
        values.append(select(equal(exponent, k), power, _ZERO))
    positive = at_least(base, strict=True)
    domains = [
        positive,
        all_of([at_least(base), at_least(exponent)]),
        all_of([negative, is_whole(exponent, cases)]),
    ]
    return Parsed(select(positive, positive_power(base, exponent, meter), total(values)), any_of(domains))


def is_whole(expr: Expr, cases: range) -> Formula:
    """Exactly the points at which an expression is a whole number, whatever the `cases` are.

    Interval arithmetic cannot confirm that sin(pi*v) is 0, so the likely values are named one by one.
    """
    others = all_of([_beyond(expr, cases), equal(call("sin", call("pi") * expr))])
    return any_of([*(equal(expr, k) for k in cases), others])


def whole_numbers(values: Interval) -> range:
    """The whole numbers in an interval, or a few nearest to 0 if there are many."""
    low = None if values.low is None else int(values.low.ceil())
    high = None if values.high is None else int(values.high.floor())
    if low is not None and high is not None and high - low < _MOST_CASES:
        return range(low, high + 1)
    first = -(_FEW_CASES // 2) if high is None else min(-(_FEW_CASES // 2), high + 1 - _FEW_CASES)
    first = first if low is None else max(first, low)
    return range(first, first + _FEW_CASES)


def may_be_whole(expr: Expr) -> bool:
    return bool(whole_numbers(Ranges({}).of(expr)))


def undisguised(expr: Expr, meter: Meter) -> Expr:
    """The whole number that a constant such as log(4)/log(2) equals, or else the expression itself.

    It takes both interval arithmetic and sympy's rules to say so.
    """
    if expr.is_rational or expr.variables or meter.shape(expr).size > _LONGEST_TO_SIMPLIFY:
        return expr
    near = whole_numbers(Ranges({}).of(expr))
    if len(near) != 1:
        return expr
    from sosclosure.language.symbolic import is_zero

    return constant(near[0]) if is_zero(expr - near[0]) else expr


def _beyond(expr: Expr, cases: range) -> Formula:
    return any_of([at_most(expr, cases[0] - 1), at_least(expr, cases[-1] + 1)]) if cases else TRUE
