"""The learner for the implications themselves: z3 on linear real arithmetic, with no tau to choose."""

from collections.abc import Sequence

import numpy as np
import z3
from flint import fmpq

from sosclosure.algebra.rationals import to_float
from sosclosure.search.cegis.learning import magnitudes, roundings, unit_rows, whitening
from sosclosure.search.cegis.samples import Rows, Samples
from sosclosure.simulation.floats import Floats
from sosclosure.synthesis.templates import XI, Template

# z3's models lie on the constraints, so each sample is met with room to spare, for as long as it can be.
_ROOMS = ("1/8", "1/32", "1/128", "1/512", "0")
_UNIT = 2**12
_NOISE = 1e-10


class ImplicationLearner:
    """`steps` is z3's resource limit for all the proposals together."""

    def __init__(self, template: Template, samples: Sequence[Samples], steps: int) -> None:
        self._samples, self._scales, self._steps = samples, magnitudes(samples, template.size), steps
        # Mixing the unknowns spoils the exact zeros that tight conditions need, so it is kept for bad bases.
        self._basis = whitening(template, samples, self._scales, below=1e-4)
        self._solver = z3.SolverFor("QF_LRA", ctx=z3.Context())
        # The older simplex is several times quicker on dense rows.
        self._solver.set("arith.solver", 2)
        self._unknowns = [z3.Real(f"c{i}", self._solver.ctx) for i in range(template.size)]
        self._room, self._rooms = z3.Real("room", self._solver.ctx), list(_ROOMS)
        self._names = {str(symbol): symbol for symbol in (*self._unknowns, self._room)}
        self._solver.add(*(z3.And(unknown >= -1, unknown <= 1) for unknown in self._unknowns))
        self._solver.add(self._unknowns[XI] >= self._room / _UNIT, self._unknowns[XI] > 0)
        self._values, self.is_spent = np.zeros(template.size), False

    def learn(self, index: int, rows: Rows) -> None:
        one = self._samples[index]
        relation = ">" if one.condition.bound == "> 0" else ">="
        clauses = []
        for parts in rows @ self._basis[np.ix_(one.unknowns, one.unknowns)]:
            slack, *premises = (_sum(row, one.unknowns) for row in unit_rows(parts))
            ways = [f"({relation} {slack} room)", *(f"(< (+ {premise} room) 0)" for premise in premises)]
            # A conclusion that is no less than a premise needs no room: both may cross 0 together.
            ways += [f"(>= {_sum(row, one.unknowns)} 0)" for row in unit_rows(parts[0] - parts[1:])]
            clauses.append(f"(assert (or {' '.join(ways)}))")
        self._solver.add(z3.parse_smt2_string("".join(clauses), decls=self._names, ctx=self._solver.ctx))

    def propose(self) -> bool:
        while self._rooms and (left := self._steps - self._spent()) > 0:
            # z3 does not count its work on long fractions, so the clock has to stand behind the count.
            self._solver.set(rlimit=left, timeout=5000 + left // 50)
            status = self._solver.check(self._room >= z3.RealVal(self._rooms[0], self._solver.ctx) * _UNIT)
            if status == z3.sat:
                model = self._solver.model()
                exact = (model.eval(unknown, model_completion=True) for unknown in self._unknowns)
                self._values = self._basis @ [float(value.as_fraction()) for value in exact]
                return True
            if status != z3.unsat:
                break
            del self._rooms[0]
        self.is_spent = bool(self._rooms)
        return False

    def scores(self, index: int, rows: Rows) -> Floats:
        return self._scores(index, rows, self._values)

    def exact(self) -> list[fmpq]:
        for values in roundings(self._values, self._scales):
            floats = np.array([to_float(value) for value in values])
            scores = (self._scores(index, one.rows, floats) for index, one in enumerate(self._samples))
            close = (
                abs(np.linalg.solve(self._basis, floats - self._values)).max()
                <= to_float(fmpq(self._rooms[0])) / 16
            )
            if (
                values[XI] > 0
                and (close or self._rooms[0] == "0")
                and all((own >= 0).all() for own in scores)
            ):
                break
        return values

    def _scores(self, index: int, rows: Rows, values: Floats) -> Floats:
        """How well the conclusion holds, or a premise fails."""
        one = self._samples[index]
        parts = unit_rows(rows / self._scales[one.unknowns]) @ (values * self._scales)[one.unknowns]
        parts[:, 1:] *= -1
        # A premise that is 0 holds, and a point counts against the candidate only beyond rounding.
        parts[:, 1:] = np.where(parts[:, 1:] == 0, -np.inf, parts[:, 1:])
        return parts.max(axis=1) + (-_NOISE if one.condition.bound == "> 0" else _NOISE)

    def _spent(self) -> int:
        statistics = self._solver.statistics()
        return int(dict(statistics[i] for i in range(len(statistics))).get("rlimit count", 0))


def _sum(row: Floats, unknowns: Sequence[int] | np.ndarray) -> str:
    """A row in SMT-LIB, which z3 reads far faster than it builds terms one by one."""
    numbers = zip(np.round(row * _UNIT).astype(int).tolist(), unknowns, strict=True)
    return (
        f"(+ 0.0 {' '.join(f'(* {n}.0 c{i})' if n > 0 else f'(* (- {-n}.0) c{i})' for n, i in numbers if n)})"
    )
