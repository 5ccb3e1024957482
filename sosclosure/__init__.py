"""Exact proofs about discrete-time dynamical systems, by sums of squares.

The names in `__all__` are the public interface. Modules and all other names may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sosclosure.automata.buchi import Automaton as Automaton
    from sosclosure.checking import check_proof as check_proof
    from sosclosure.errors import InputError as InputError
    from sosclosure.errors import InputWarning as InputWarning
    from sosclosure.errors import LimitError as LimitError
    from sosclosure.model.examples import example as example
    from sosclosure.model.examples import example_names as example_names
    from sosclosure.model.loading import load as load
    from sosclosure.model.problem import Problem as Problem
    from sosclosure.results import Result as Result
    from sosclosure.sos.decompose import decompose as decompose
    from sosclosure.sos.minimize import minimize as minimize
    from sosclosure.sos.program import Program as Program
    from sosclosure.verification import verify as verify

# Each name is imported on first use, so that checking a proof never loads a solver.
_HOMES = {
    "Automaton": "automata.buchi",
    "InputError": "errors",
    "InputWarning": "errors",
    "LimitError": "errors",
    "Problem": "model.problem",
    "Program": "sos.program",
    "Result": "results",
    "check_proof": "checking",
    "compare": "comparison",
    "sweep": "sweeps.running",
    "validate": "validation",
    "plot": "display.plots",
    "to_closure": "constructions",
    "decompose": "sos.decompose",
    "example": "model.examples",
    "example_names": "model.examples",
    "load": "model.loading",
    "minimize": "sos.minimize",
    "verify": "verification",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
