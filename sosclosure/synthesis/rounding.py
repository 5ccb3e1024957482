"""From a solver's floats to exact certificates, with evidence that the checker accepts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import floor, log10

import numpy as np
from flint import fmpq, fmpq_mpoly_ctx

from sosclosure.algebra.rationals import ONE, ZERO, rational, round_nearest, simplest_between, to_float
from sosclosure.check.emptiness import Evidence, Step
from sosclosure.conditions.condition import Certificate
from sosclosure.sos.builder import Builder, Multipliers
from sosclosure.sos.exact.feasibility import feasible_point
from sosclosure.sos.exact.rational_sdp import Effort
from sosclosure.sos.exact.system import system_of
from sosclosure.synthesis.constraints import Constraint
from sosclosure.synthesis.program import Additions, Affine, CertificateProgram, Solved, Synthesised
from sosclosure.synthesis.prover import prove_all
from sosclosure.synthesis.templates import XI

_NUMBERS = fmpq_mpoly_ctx.get(("z", 1), "lex")


@dataclass(frozen=True)
class Exact:
    """Rational values of the unknowns, and for each part its certificate and evidence by condition.

    `multipliers` are for the rows and then for what was added. With `identities`, they leave no remainder.
    There are none if the conditions were shown in another way than the program's.
    """

    values: Sequence[fmpq]
    certificates: Sequence[Certificate]
    evidence: Sequence[dict[str, Evidence]]
    multipliers: Sequence[Multipliers] = ()
    identities: bool = False


class Rounding:
    """Three ways to an exact solution of one program. Each returns None if the checker would not take it."""

    def __init__(self, program: CertificateProgram) -> None:
        self._program = program
        self._failed: str | None = None

    def within_margin(self, solved: Solved) -> Exact | None:
        """Round as coarsely as the margin allows, so that the certificate is short."""
        assert solved.values is not None and solved.margin is not None
        rows, margin = self._program.rows, min(solved.margin, float(solved.values[XI]))
        sizes = (sum(sum(map(abs, part.coeffs()), ZERO) for part in row.polynomial.values()) for row in rows)
        step = fmpq(10) ** floor(log10(margin / max([2.0, *map(to_float, sizes)])))
        bits = 24 if margin > 1e-3 else 40
        multipliers = [solved.solution.multipliers(handle, bits=bits) for handle in range(len(rows))]
        return self._checked([round_nearest(float(value), step) for value in solved.values], multipliers)

    def on_a_face(
        self, solved: Solved, added: Additions, limits: Sequence[Affine], effort: Effort
    ) -> Exact | None:
        """Solve the identities in rationals, on the face of the cone to which tight conditions hold them."""
        assert solved.values is not None and solved.margin is not None
        program, builder = self._program, Builder()
        count = len(builder.unknowns(program.coefficients + added.unknowns))
        # What margin there is pays for the remainders that the program leaves out as negligible.
        spare = _below(solved.margin / 4) if solved.has_margin else ZERO
        for row in program.rows:
            row.add_to(builder, {None: row.constraint.basic_set.chart.ring.constant(-spare)})
        for identity in added.identities:
            builder.add(identity)
        for limit in limits:
            builder.nonnegative({unknown: _NUMBERS.constant(weight) for unknown, weight in limit.items()})
        identities = builder.assemble({}).identities
        point = feasible_point(system_of(identities, count), effort)
        if point is None:
            return None
        multipliers = point.multipliers(identities)[: len(identities) - len(limits)]
        return self._checked(point.values()[:count], multipliers, identities=not spare)

    def to_simple_ratios(self, values: np.ndarray) -> Exact | None:
        """Simple ratios near a solution often meet tight conditions, if not with the program's tau."""
        return next(filter(None, map(self._checked, dict.fromkeys(_simple_neighbours(values)))), None)

    def certificates(self, values: Sequence[fmpq]) -> list[Certificate]:
        program = self._program
        return [
            part.recipe.template.certificate([values[k] for k in program.columns(number)])
            for number, part in enumerate(program.parts)
        ]

    def _checked(
        self, values: Sequence[fmpq], multipliers: Sequence[Multipliers] = (), identities: bool = False
    ) -> Exact | None:
        if values[XI] <= 0:
            return None
        sums = zip(self._program.rows, multipliers, strict=False)
        certificates, evidence = [], []
        for part, certificate in zip(self._program.parts, self.certificates(values), strict=True):
            offered: dict[str, Evidence] = {}
            for lowering, tree in zip(part.lowerings, part.trees, strict=True) if multipliers else ():
                slack, premises = lowering.values(certificate)
                steps: list[Step] = []
                for step in tree:
                    if isinstance(step, Constraint):
                        row, own = next(sums)
                        steps.append(step.evidence(row.hypotheses, own, slack, premises))
                    else:
                        steps.append(step)
                offered[lowering.condition.name] = tuple(steps)
            recipe, found = part.recipe, {}
            # The condition that the last candidate failed is the likeliest to fail again.
            for condition in sorted(recipe.conditions, key=lambda one: one.name != self._failed):
                obligation = condition.name, condition.failures(certificate)
                if (shown := prove_all([obligation], recipe.settings.effort, offered)) is None:
                    self._failed = condition.name
                    return None
                found |= shown
            certificates.append(Synthesised(certificate.form, certificate.functions, certificate.xi, recipe))
            evidence.append(found)
        return Exact(values, certificates, evidence, multipliers, identities)


def at_least_half(gap: float) -> Affine:
    """The limit that keeps an exact solution away from the zero certificate."""
    return {XI: ONE, None: -_below(gap / 2)}


def _below(value: float) -> fmpq:
    return simplest_between(rational(value / 2), rational(value))


def _simple_neighbours(values: np.ndarray) -> Iterator[tuple[fmpq, ...]]:
    """The values as simple fractions of one of them, coarsest first. The scale of a certificate is free."""
    sizes = np.sort(np.abs(values[XI + 1 :]))[::-1]
    distinct = [
        size for size, larger in zip(sizes, [np.inf, *sizes], strict=False) if 1e-6 < size < 0.99 * larger
    ]
    for tolerance in (fmpq(1, 30), fmpq(1, 10**3), fmpq(1, 10**5)):
        for unit in distinct[:3] or [1.0]:
            scaled = [rational(float(value / unit)) for value in values]
            simple = [simplest_between(value - tolerance, value + tolerance) for value in scaled]
            yield _below(abs(to_float(scaled[XI]))), *simple[XI + 1 :]
