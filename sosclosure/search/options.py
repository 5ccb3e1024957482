"""What a user may fix about the search. Whatever is None, the search chooses."""

from dataclasses import dataclass
from typing import Literal

from flint import fmpq

from sosclosure.algebra.expressions import Expr
from sosclosure.algebra.sets import Formula
from sosclosure.synthesis.rates import Tau
from sosclosure.synthesis.templates import Shape

Method = Literal["auto", "closure", "barrier", "triplet"]
Engine = Literal["auto", "sos", "cegis"]
Learner = Literal["lp", "smt"]
Formulation = Literal["auto", "backward", "forward", "paper"]


@dataclass(frozen=True)
class Options:
    """Validated and exact. `verify` documents each one."""

    method: Method = "auto"
    engine: Engine = "auto"
    formulation: Formulation = "auto"
    degree: int | None = None
    tau: Tau | None = None
    xi: fmpq | None = None
    shape: Shape | None = None
    basis: tuple[Expr, ...] | None = None
    multiplier_degree: int | None = None
    induction: int | None = None
    narrow: bool = True
    solver: str | None = None
    learner: Learner = "lp"
    invariants: tuple[Formula, ...] = ()

    @property
    def may_use_boxes(self) -> bool:
        """Whether a proof by boxes alone is welcome. It has no use for anything the user could fix."""
        return self.narrow and self == Options(
            degree=self.degree, solver=self.solver, invariants=self.invariants
        )
