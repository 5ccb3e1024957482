"""Shapes of feedback, with coefficients in floats, and the way from these to short exact laws."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property, reduce
from itertools import combinations_with_replacement
from math import floor, log10, prod

import numpy as np
from flint import fmpq

from sosclosure.algebra.expressions import Expr, call, constant, total, variable
from sosclosure.algebra.facts import Facts
from sosclosure.algebra.rationals import ZERO, rational, round_nearest, to_float
from sosclosure.check.control.rules import Laws, input_names
from sosclosure.model.system import Input
from sosclosure.search.control.plant import Plant, levels
from sosclosure.simulation.floats import Floats, Points
from sosclosure.simulation.sampling import points_at

# A rule with more thresholds would be hard to read and to prove.
_MOST_LEVELS = 7


class Family(ABC):
    """Laws that are built from a few polynomials of the state, the forms.

    A member is an array with a row for each form, of its coefficients for the `monomials`.
    """

    def __init__(self, plant: Plant, degree: int) -> None:
        self.plant, self.degree = plant, degree
        indices = range(len(plant.names))
        self._factors = [
            f for order in range(degree + 1) for f in combinations_with_replacement(indices, order)
        ]
        self._symbolic: Laws | None = None
        self.monomials = self._about([ZERO] * len(indices))
        # How large each monomial gets on the plant's box, if that is centred.
        self.sizes = np.array([prod(plant.states.radius[list(factors)]) for factors in self._factors], float)

    @abstractmethod
    def laws(self, forms: Sequence[Expr]) -> Laws: ...

    @abstractmethod
    def units(self, member: Floats) -> Floats:
        """For each form, a change that matters much."""

    def normalised(self, member: Floats) -> Floats:
        """A member with the same laws, that reads better."""
        return member

    def plain_laws(self, forms: Sequence[Expr]) -> Laws:
        """The laws, less the limits that are never reached in the state set."""
        facts, laws = Facts().assume(self.plant.system.state) or Facts(), self.laws(forms)
        return {
            name: law if (plain := facts.resolve(law)).is_piecewise else plain for name, law in laws.items()
        }

    def inputs(self, members: Floats, states: Floats) -> Floats:
        """By member, run and input, for states by member, run and variable."""
        points = points_at(self.plant.names, states)
        forms = np.stack(
            [points.value(monomial) for monomial in self.monomials], axis=-1
        ) @ members.transpose(0, 2, 1)
        names = [f"form {number}" for number in range(members.shape[1])]
        points = Points({name: forms[..., number] for number, name in enumerate(names)})
        if self._symbolic is None:
            self._symbolic = self.laws(list(map(variable, names)))
        return np.stack([points.value(law) for law in self._symbolic.values()], axis=-1)

    def about(self, point: Floats) -> Floats:
        """The matrix that takes coefficients for the monomials of (x - point)/radius to a member."""
        return self.member(self._about(list(map(rational, point.tolist())))) / self.sizes[:, None]

    def member(self, forms: Sequence[Expr]) -> Floats:
        return np.array([[to_float(form.terms.get(key, ZERO)) for key in self._keys] for form in forms])

    def exact(self, row: Floats) -> Expr:
        return total(m * rational(c) for m, c in zip(self.monomials, row.tolist(), strict=True))

    def rounded(self, member: Floats, anchor: Floats, share: float) -> list[Expr]:
        """Forms with short decimals, each off by about a share of its unit, and least so near `anchor`."""
        member, forms = self.normalised(member), []
        centred = self._about(list(map(rational, anchor.tolist())))
        for row, unit in zip(member, self.units(member), strict=True):
            form = self.exact(row)
            for key, size, carrier in reversed(list(zip(self._keys, self.sizes, centred, strict=True))):
                step = fmpq(10) ** floor(log10(2 * share * (unit or 1) / size))
                value = form.terms.get(key, ZERO)
                form += carrier * (round_nearest(value, step) - value)
            forms.append(form)
        return forms

    def variation(self, member: Floats) -> Floats:
        """How much each form changes across the plant's box."""
        scaled = np.linalg.solve(self.about(self.plant.states.centre).T, member.T).T
        return np.asarray(abs(scaled[:, 1:]).sum(axis=1))

    @cached_property
    def _keys(self) -> list[tuple[tuple[str, int], ...]]:
        return [next(iter(monomial.terms)) for monomial in self.monomials]

    def _about(self, point: Sequence[fmpq]) -> list[Expr]:
        shifted = [variable(name) - value for name, value in zip(self.plant.names, point, strict=True)]
        return [prod((shifted[i] for i in factors), start=constant(1)) for factors in self._factors]


class Limited(Family):
    """Each input is the allowed value that is nearest to a form of its own."""

    def laws(self, forms: Sequence[Expr]) -> Laws:
        pairs = zip(self.plant.system.inputs, forms, strict=True)
        return {each.name: _nearest(each, form) for each, form in pairs}

    def units(self, member: Floats) -> Floats:
        variation, radius = self.variation(member), self.plant.inputs.radius
        finite = [each.finite for each in self.plant.system.inputs]
        return np.where(
            variation > 1e-3 * radius, np.where(finite, variation, np.minimum(variation, 4 * radius)), radius
        )

    def normalised(self, member: Floats) -> Floats:
        """A choice between two values is a threshold, in which the weightiest term can stand alone."""
        member = member.copy()
        for row, each, middle in zip(member, self.plant.system.inputs, self.plant.inputs.centre, strict=True):
            weights = abs(row * self.sizes)[1:]
            if each.finite and len(each.values) == 2 and weights.any():
                row[0] -= middle
                row /= abs(row[1 + weights.argmax()])
                row[0] += middle
        return member


class Cheapest(Family):
    """Each mode, which is a value for every input, has a form as its cost, and the cheapest is chosen."""

    def __init__(self, plant: Plant, degree: int, modes: Sequence[Sequence[Expr]]) -> None:
        super().__init__(plant, degree)
        self._modes = modes

    def laws(self, forms: Sequence[Expr]) -> Laws:
        values = self._modes[-1]
        for number in reversed(range(len(forms) - 1)):
            rest = reduce(lambda a, b: call("min", a, b), forms[number + 1 :])
            pairs = zip(self._modes[number], values, strict=True)
            values = [call("if", rest - forms[number], own, later) for own, later in pairs]
        return dict(zip(input_names(self.plant.system), values, strict=True))

    def units(self, member: Floats) -> Floats:
        return np.full(len(member), self.variation(member).max())

    def normalised(self, member: Floats) -> Floats:
        member = member - member[0]
        weights = abs(member * self.sizes)[:, 1:]
        return member / abs(member[:, 1:].flat[weights.argmax()]) if weights.any() else member


def _nearest(control: Input, form: Expr) -> Expr:
    values = [value for _, value in levels(control)]
    if not control.finite:
        return call("min", call("max", form, values[0]), values[-1])
    spread = np.unique(np.linspace(0, len(values) - 1, _MOST_LEVELS).round().astype(int))
    law, *_ = values = [values[index] for index in spread]
    for below, above in zip(values, values[1:], strict=False):
        law = call("if", form - (below + above) * fmpq(1, 2), above, law)
    return law
