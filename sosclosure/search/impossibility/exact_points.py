"""Exact points of a set, near one in floats."""

from collections.abc import Iterator, Sequence

import numpy as np
from flint import fmpq

from sosclosure.algebra.expressions import Expr, constant, variable
from sosclosure.algebra.rationals import rational, simplest_between
from sosclosure.algebra.sets import Formula, atoms
from sosclosure.simulation.floats import Floats, Points

_ROUNDING = 1e-13
_NUDGE = 1e-9
_NUDGES = 12


def exact_points(region: Formula, names: Sequence[str], row: Floats) -> Iterator[dict[str, Expr]]:
    """Candidates: the simplest point that rounds to this one, and then some that lie a little way off."""
    point = _rounded(names, row)
    faces = {}
    for atom in atoms(region):
        if len(atom.term.variables) == 1 and (name := atom.term.variables[0]) in point:
            slope = atom.slack.partial(name)
            face = variable(name) - atom.slack * (1 / slope.offset) if slope.offset else variable(name)
            if not face.variables and np.isclose(Points({}).value(face), float(point[name].offset), 1e-12, 0):
                faces[name] = face
    yield point | faces
    rng = np.random.default_rng(0)
    for _ in range(_NUDGES):
        yield _rounded(names, row + _NUDGE * (1 + abs(row)) * rng.uniform(-1, 1, len(row))) | faces


def simplest_near(value: float, distance: float) -> fmpq:
    return simplest_between(rational(float(value - distance)), rational(float(value + distance)))


def _rounded(names: Sequence[str], row: Floats) -> dict[str, Expr]:
    return {name: constant(simplest_near(x, _ROUNDING * abs(x))) for name, x in zip(names, row, strict=True)}
