"""A proof by matrix powers, as users see it."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import Any

from sosclosure.algebra.expressions import variable
from sosclosure.algebra.rationals import number_text
from sosclosure.algebra.sets import substitute
from sosclosure.check.arguments import Argument
from sosclosure.check.proofs import Proof
from sosclosure.conditions.product import Node
from sosclosure.model.problem import Problem
from sosclosure.results.certificate import Certificate

_MOST_BOUNDS = 40


class ReachCertificate(Certificate):
    """Bounds on the reachable states that return into themselves after `steps` steps.

    Where finitely many steps settle the property, they may hold only until then, as `description` says.
    It maps each bounded term, such as "x1", to a `sympy.Interval`. It has no polynomial to evaluate.

    >>> import sosclosure as sc
    >>> problem = sc.Problem({"x": "x/2 + w"}, initial="x == 0", disturbances={"w": (-1, 1)}, unsafe="x >= 3")
    >>> certificate = sc.verify(problem).certificate
    >>> certificate.kind, 2 in certificate["x"], 3 in certificate["x"]
    ('reachability', True, False)
    """

    def __init__(self, problem: Problem, argument: Argument, proof: Proof) -> None:
        assert argument.reach is not None
        super().__init__(problem, argument, proof)
        self.kind, self.steps, self._reach = "reachability", argument.reach.steps, argument.reach
        meaning = {name: variable(name) + shift for name, shift in self._reach.shifts.items()}
        self._bounds = {term.substitute(meaning).text(): side for term, side in self._reach.bounds.items()}
        self._nodes = (Node(0, substitute(self._reach.region, meaning), (0,), True, False, False),)

    def __iter__(self) -> Iterator[Any]:
        return iter(self._bounds)

    def __len__(self) -> int:
        return len(self._bounds)

    def __getitem__(self, key: Any) -> Any:
        import sympy

        return sympy.Interval(*(sympy.Rational(str(end)) for end in self._bounds[str(key)].ends))

    def _meanings(self) -> dict[int, str]:
        return {}

    @property
    def _steps_text(self) -> str:
        return f"{self.steps:,} step{'s' * (self.steps != 1)}"

    @property
    def _claims(self) -> list[str]:
        """What the checker showed, in words."""
        last = "property: no run through the enclosures of those steps violates it"
        if not self._reach.returning:
            return ["base: until the property is settled, the reachable states are within the bounds", last]
        sources = "the initial set" + ", and from every reset" * bool(self._reach.sides)
        return [
            f"base: for {self._steps_text} from {sources}, the reachable states are within the bounds",
            f"step: after {self._steps_text} within the bounds, a run is within them again",
            last,
        ]

    def _texts(self, functions: int | None = None, terms: int | None = None) -> dict[str, str]:
        sides = islice(self._bounds.items(), functions)
        return {term: f"[{', '.join(map(number_text, side.ends))}]" for term, side in sides}

    def __repr__(self) -> str:
        lines = [f"{term} in {side}" for term, side in self._texts(_MOST_BOUNDS).items()]
        return "\n".join(lines + [f"... ({len(self) - len(lines):,} more bounds)"] * (len(self) > len(lines)))


def certificate_of(problem: Problem, proof: Proof) -> Certificate:
    if isinstance(proof.property, Argument) and proof.property.reach is not None:
        return ReachCertificate(problem, proof.property, proof)
    return Certificate(problem, proof.property, proof)
