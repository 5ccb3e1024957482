"""Floating-point points of a set: inside it, on its boundary and at its corners."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from sosclosure.algebra.contraction import implied_ranges
from sosclosure.algebra.derivatives import derivative
from sosclosure.algebra.expressions import Call
from sosclosure.algebra.functions import function_range
from sosclosure.algebra.intervals import REALS, Interval
from sosclosure.algebra.ranges import termwise_range
from sosclosure.algebra.rationals import to_float
from sosclosure.algebra.sets import And, Atom, Formula
from sosclosure.simulation.floats import Floats, Points

MAX_PIECES = 16
# Few floats lie on a circle, so a point counts as a member if it misses by this relative amount.
TOLERANCE = 1e-13
_PROJECTION_STEPS = 40


def sample(formula: Formula, variables: Sequence[str], count: int, rng: np.random.Generator) -> Floats:
    """At most `count` distinct points of a set, one in each row, with centres and corners first.

    A point may miss a curved boundary by rounding. A set whose points are hard to find may yield none.
    """
    if not variables:
        return np.zeros((min(count, int(Points({}).holds(formula))), 0))
    pieces = pieces_of(formula, variables, rng)
    groups = [piece.sample(count, rng) for piece in pieces]
    if not groups:
        return np.zeros((0, len(variables)))
    ranks = np.concatenate([np.arange(len(group)) for group in groups])
    return distinct_rows(np.concatenate(groups)[np.argsort(ranks, kind="stable")])[:count]


def distinct_rows(rows: Floats) -> Floats:
    first = {row.tobytes(): index for index, row in reversed(list(enumerate(rows + 0.0)))}
    return rows[sorted(first.values())]


def points_at(variables: Sequence[str], rows: Floats) -> Points:
    """Points whose coordinates run along the last axis."""
    return Points({name: rows[..., i] for i, name in enumerate(variables)} | {"'": np.zeros(rows.shape[:-1])})


class Piece:
    """A set that is a conjunction of atoms, with a box around it."""

    def __init__(self, atoms: Sequence[Atom], variables: Sequence[str]) -> None:
        self.atoms, self.variables = tuple(atoms), tuple(variables)
        self.box = _box_around(self.atoms)
        self.low, self.high = np.array([self.box.get(v, REALS).floats for v in variables]).reshape(-1, 2).T
        self.is_box = all(_is_plain(atom) for atom in atoms)

    def contains(self, rows: Floats) -> NDArray[np.bool_]:
        """Membership up to rounding, with strict bounds taken as closed."""
        inside = (np.isfinite(rows) & (rows >= self.low) & (rows <= self.high)).all(axis=1)
        return inside if self.is_box else inside & (self.slacks(rows) >= -self._tolerances(rows)).all(axis=1)

    def slacks(self, rows: Floats) -> Floats:
        points = points_at(self.variables, rows)
        return np.array([points.depth(atom) for atom in self.atoms]).reshape(len(self.atoms), len(rows)).T

    def gradients(self, rows: Floats) -> Floats:
        """The gradients of the slacks, indexed by point, atom and variable."""
        points = points_at(self.variables, rows)
        result = np.zeros((len(rows), len(self.atoms), len(self.variables)))
        for a, atom in enumerate(self.atoms):
            for v, name in enumerate(self.variables):
                if name in atom.term.variables:
                    result[:, a, v] = points.value(derivative(atom.term, name)) * (1 if atom.is_lower else -1)
        return np.nan_to_num(result, posinf=0, neginf=0)

    def project(self, rows: Floats) -> Floats:
        """Move outside points towards the set by Newton steps. Some may not arrive."""
        rows = np.clip(rows, self.low, self.high)
        if self.is_box:
            return rows
        moving = np.arange(len(rows))
        active = np.zeros((len(rows), len(self.atoms)), dtype=bool)
        with np.errstate(all="ignore"):
            for iteration in range(_PROJECTION_STEPS):
                slacks = self.slacks(rows[moving])
                violated = slacks < -self._tolerances(rows[moving]) / 16
                unfinished = violated.any(axis=1) & np.isfinite(slacks).all(axis=1)
                moving, slacks, violated = moving[unfinished], slacks[unfinished], violated[unfinished]
                if not len(moving):
                    break
                # Bounds stay active for a few steps, so that a point does not zigzag down a thin wedge.
                active[moving] = violated | (active[moving] & bool(iteration % 5))
                gradients = self.gradients(rows[moving]) * active[moving][:, :, None]
                rows[moving] -= least_squares(gradients, slacks * active[moving])
        return np.clip(rows, self.low, self.high)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        rows = self.project(self._draw(count + 8 if self.is_box else 2 * count + 8, rng))
        rows = rows[self.contains(rows)]
        if not self.is_box and len(rows):
            # Projection leaves points on the boundary. Those between them are often inside.
            share = rng.random((len(rows), 1))
            between = share * rows + (1 - share) * rng.permutation(rows)
            replaced = self.contains(between) & (np.arange(len(rows)) % 3 == 2)
            rows[replaced] = between[replaced]
            rounded = rows.round(5)
            replaced = (abs(self.slacks(rounded)) == 0).any(axis=1) & self.contains(rounded)
            rows[replaced] = rounded[replaced]
        strict = [a for a, atom in enumerate(self.atoms) if atom.strict]
        if strict and len(rows):
            touching = (self.slacks(rows)[:, strict] <= 0).any(axis=1)
            rows[touching] += 1e-10 * (1 + abs(rows[touching])) * self.inwards(rows[touching])
            rows = rows[self.contains(rows) & (self.slacks(rows)[:, strict] > 0).all(axis=1)]
        return distinct_rows(rows)[:count]

    def inwards(self, rows: Floats) -> Floats:
        """For each point, a direction that leads away from the boundaries that it touches."""
        touched = abs(self.slacks(rows)) <= 10 * self._tolerances(rows)
        gradients = self.gradients(rows) * touched[:, :, None]
        return least_squares(gradients, np.linalg.norm(gradients, axis=2))

    def _tolerances(self, rows: Floats) -> Floats:
        points = points_at(self.variables, abs(rows))
        sizes = [abs(to_float(atom.bound)) + abs(points.value(atom.term)) for atom in self.atoms]
        return TOLERANCE * (1 + np.nan_to_num(np.array(sizes).reshape(len(sizes), len(rows)).T, posinf=0))

    def _draw(self, count: int, rng: np.random.Generator) -> Floats:
        size = len(self.variables)
        shares = rng.random((count, size))
        kind = np.arange(count) % 8
        shares[kind == 1] = shares[kind == 1].round()
        shares[kind == 3] = (shares[kind == 3] * 2 - 0.5).clip(0, 1)
        shares[kind == 5] = (shares[kind == 5] * 16).round() / 16
        corners = itertools.islice(itertools.product((0.0, 1.0), repeat=size), min(32, count // 4))
        first = np.array([(0.5,) * size, (1.0,) * size, *corners])
        shares[: len(first)] = first
        reach = 10.0 ** rng.choice([-1, 0, 0, 0, 1, 1, 2, 3, 5], (count, 1))
        reach[: len(first)] = 1
        low = np.where(np.isfinite(self.low), self.low, np.minimum(self.high, 0) - reach)
        high = np.where(np.isfinite(self.high), self.high, np.maximum(self.low, 0) + reach)
        rows = low * (1 - shares) + high * shares
        return np.insert(rows, len(first), 0.0, axis=0)


def least_squares(matrices: Floats, targets: Floats) -> Floats:
    """For a stack of linear systems, nearly the shortest vectors that fit best."""
    with np.errstate(all="ignore"):
        lengths = np.linalg.norm(matrices, axis=2)
        weights = np.where((lengths > 1e-150) & (lengths < 1e150), 1 / lengths, 0)
        scaled = np.nan_to_num(matrices * weights[:, :, None])
        turned = scaled.transpose(0, 2, 1)
        right = np.nan_to_num(targets * weights)[:, :, None]
        damping = 1e-12 * np.eye(min(scaled.shape[1:]))
        if scaled.shape[1] <= scaled.shape[2]:
            solutions = turned @ np.linalg.solve(scaled @ turned + damping, right)
        else:
            solutions = np.linalg.solve(turned @ scaled + damping, turned @ right)
    return np.asarray(solutions[..., 0], dtype=float)


def pieces_of(formula: Formula, variables: Sequence[str], rng: np.random.Generator) -> list[Piece]:
    """Conjunctions inside a set. They make up all of it, unless there are too many."""
    pieces = (Piece(atoms, variables) for atoms in _conjunctions(formula, rng))
    return [piece for piece in pieces if not any(side.is_empty for side in piece.box.values())]


def _conjunctions(formula: Formula, rng: np.random.Generator) -> list[tuple[Atom, ...]]:
    if isinstance(formula, Atom):
        return [(formula,)]
    found: list[tuple[Atom, ...]] = [()] if isinstance(formula, And) else []
    for part in formula.parts:
        options = _conjunctions(part, rng)
        if isinstance(formula, And):
            found = _thinned([left + right for left in found for right in options], rng)
        else:
            found += options
    return _thinned(found, rng)


def _thinned(options: list[tuple[Atom, ...]], rng: np.random.Generator) -> list[tuple[Atom, ...]]:
    if len(options) > MAX_PIECES:
        options = [atoms for atoms in options if not any(s.is_empty for s in _box_around(atoms).values())]
    if len(options) <= MAX_PIECES:
        return options
    return [options[i] for i in sorted(rng.choice(len(options), MAX_PIECES, replace=False))]


def _is_plain(atom: Atom) -> bool:
    return atom.term.degree == 1 and len(atom.term.terms) == 1 and not atom.term.calls


def _box_around(atoms: Sequence[Atom]) -> dict[str, Interval]:
    box: dict[str, Interval] = {}

    def generator_range(generator: str) -> Interval:
        if isinstance(generator, Call):
            return function_range(
                generator.name, [termwise_range(a, generator_range) for a in generator.args]
            )
        return box.get(generator, REALS)

    curved = [atom for atom in atoms if not _is_plain(atom)]
    for atom in (*filter(_is_plain, atoms), *curved, *curved):
        allowed = Interval(atom.bound, None) if atom.is_lower else Interval(None, atom.bound)
        for name, side in list(implied_ranges(atom.term, allowed, generator_range)):
            box[name] = box.get(name, REALS).meet(side if _is_plain(atom) else side.shortened())
            if box[name].is_empty or math.inf in (box[name].floats[0], -box[name].floats[1]):
                return {name: Interval(atom.bound + 1, atom.bound)}
    return box
