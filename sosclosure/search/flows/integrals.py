"""Functions whose derivative along a flow is exactly 0, such as an energy."""

from functools import lru_cache
from itertools import combinations_with_replacement
from math import comb, prod

from sosclosure.algebra.expressions import Expr, call, constant, variable
from sosclosure.model.system import System
from sosclosure.search.lemmas.quantities import changes, null_space

_MOST_MONOMIALS = 500


@lru_cache(maxsize=64)
def first_integrals(system: System, degree: int) -> list[Expr]:
    """A basis of those that are a polynomial up to a degree, plus the flow's own waves and exponentials."""
    moving = [variable(v) for v, speed in zip(system.variables, system.update, strict=True) if speed.terms]
    while comb(len(moving) + degree, degree) > _MOST_MONOMIALS:
        degree -= 1
    orders = (combinations_with_replacement(moving, order) for order in range(1, degree + 1))
    functions = [prod(factors, start=constant(1)) for order in orders for factors in order]
    for inner in dict.fromkeys(inner for speed in system.update for inner in speed.calls):
        names = {"sin": ("sin", "cos"), "cos": ("sin", "cos"), "exp": ("exp",)}.get(inner.name, ())
        if (
            names
            and set() < set(inner.args[0].variables) <= set(system.variables)
            and not inner.args[0].calls
        ):
            functions += [call(name, *inner.args) for name in names]
    functions = list(dict.fromkeys(functions))
    return null_space(functions, changes(system, functions))
