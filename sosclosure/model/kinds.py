"""What flows, noise and inputs may be combined with."""

from sosclosure.algebra.exploring import is_empty
from sosclosure.algebra.seams import branches_meet
from sosclosure.algebra.sets import all_of, equal
from sosclosure.errors import InputError
from sosclosure.language.tokens import shown
from sosclosure.model.statement import Statement
from sosclosure.model.system import System


def refuse_mixtures(given: Statement) -> None:
    flow, noise, kind = "flow" in given.parts, bool(given["noise"]), given.kind
    if flow and "dynamics" in given.parts:
        raise InputError("has both [dynamics] and [flow]; time is either discrete or continuous, so keep one")
    if flow and noise:
        raise InputError(
            "noise: is not supported in a flow; bound it in [disturbances], or use discrete [dynamics]"
        )
    if given["inputs"] and (flow or noise):
        other = "a flow" if flow else "noise"
        raise InputError(f"inputs: are not supported with {other}; write your controller in [define]")
    if (flow or noise) and kind not in ("unsafe", "finitely_often"):
        other, offer = ("on a flow", "unsafe or finitely_often") if flow else ("with noise", "unsafe")
        raise InputError(f"spec.{kind}: LTL and automata are not supported {other}; use {offer}")
    if noise and kind != "unsafe":
        raise InputError(f"spec.{kind}: is not supported with noise; use unsafe")
    for key in ("horizon", "probability"):
        if key in given.parts and not noise:
            raise InputError(
                f"spec.{key}: needs a [noise] table; without one, a property is of all whole runs"
            )


def refuse_jumps(system: System) -> None:
    """A flow may jump with a disturbance, which is measurable anyway, but not with the state."""
    moving = set(system.variables) - set(system.parameters)
    for name, value in zip(system.variables, system.update, strict=True):
        for inner in value.calls:
            if inner.name != "if" or moving.isdisjoint(inner.args[0].variables) or branches_meet(inner):
                continue
            if not is_empty(all_of([system.state, system.disturbance_set, equal(inner.args[0])])):
                raise InputError(
                    f"flow.{name}: may be discontinuous where {shown(inner.args[0].text())} is 0, and a "
                    "flow must be locally Lipschitz; use min, max, abs, clip or tanh"
                )
