"""A composed map, such as a Runge-Kutta step, with its named intermediate values kept as variables."""

from functools import lru_cache

from sosclosure.algebra.expressions import Expr, variable
from sosclosure.model.system import Stages, System


def stages_of(system: System) -> Stages:
    """The system's stages if, multiplied out, they are exactly its update. Otherwise there are none."""
    agrees = system.stages and _agrees(system.stages, system.variables, system.disturbances, system.update)
    return system.stages if agrees else ()


def in_stages(system: System) -> dict[Expr, Expr]:
    """For the normalised term of each next value, the same in terms of the stage that holds that value."""
    pairs = zip(system.variables, system.update, strict=True) if stages_of(system) else ()
    return {
        value.normalised[1]: (variable(name + "'") - value.offset) * (1 / value.normalised[0])
        for name, value in pairs
    }


@lru_cache(maxsize=8)
def _agrees(
    stages: Stages, names: tuple[str, ...], inputs: tuple[str, ...], update: tuple[Expr, ...]
) -> bool:
    values = {name: variable(name) for name in (*names, *inputs)}
    for name, stage in stages:
        if name in values or not values.keys() >= set(stage.variables):
            return False
        values[name] = stage.substitute(values)
    return tuple(values.get(name + "'") for name in names) == update
