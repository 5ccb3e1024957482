"""Proved lower bounds on polynomials over semialgebraic sets, and the points that attain them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import sympy
from flint import fmpq

from sosclosure.algebra.polynomials import Reader, as_constraints, as_expression, symbols_in, to_rational
from sosclosure.check.sos_bounds import Frame
from sosclosure.check.sos_witness import Claim
from sosclosure.errors import LimitError
from sosclosure.sos.arithmetic import log2, two_to
from sosclosure.sos.bounding import Outcome, bound_with
from sosclosure.sos.certificate import Certificate, Functional, as_float, moment_functional, rough
from sosclosure.sos.extraction import likely_points
from sosclosure.sos.local import Landscape
from sosclosure.sos.rational_sdp import Effort
from sosclosure.sos.relaxation import Options, least_degree, relax, seconds, size_of_layouts
from sosclosure.sos.scaling import choose_frame, intervals, shortened
from sosclosure.sos.solvers import one_thread, solver_name
from sosclosure.sos.system import ONE

_WORK = 30.0
_IMPROVEMENT_COST = 2.0
_HIGHER_DEGREES = 4
_GAP = fmpq(1, 10**4)


@dataclass(frozen=True, repr=False)
class Minimum:
    """The answer of `minimize`.

    `bound` is proved, and so is the status "infeasible". "optimal" adds that each of `minimizers` meets
    the constraints and the bound to within tolerances. `estimate` is the solver's value of the relaxation.
    """

    status: Literal["optimal", "bounded", "infeasible", "unknown"]
    message: str
    degree: int
    bound: sympy.Rational | None = None
    estimate: float | None = None
    minimizers: list[dict[sympy.Expr, float]] = field(default_factory=list)
    certificate: Certificate | None = None
    moments: Functional | None = None

    def __repr__(self) -> str:
        bound = "" if self.bound is None else f", bound {rough(self.bound)}"
        return f"<Minimum: {self.status}{bound}; {self.message}>"

    def _repr_latex_(self) -> str | None:
        if self.bound is None:
            return None
        return rf"$\min p \ge {rough(self.bound)} \quad \text{{({self.status}, degree {self.degree})}}$"


def minimize(
    p: object,
    subject_to: object = (),
    degree: int | None = None,
    *,
    products: bool | None = None,
    sparsity: str = "auto",
    cone: str = "sos",
    solver: str | None = None,
    time_limit: float | None = None,
) -> Minimum:
    """Prove a lower bound on p where all the relations hold, as p - bound = s0 + sum s_i g_i + sum q_j h_j.

    `degree` bounds each term of that identity, and is raised to cover p. By default it starts as low as
    it can, and rises while that is cheap and no point attains the bound. `products` adds multipliers for
    products of inequalities; by default that happens only when the plain identity cannot give a bound.
    """
    options = Options(degree, products, sparsity, cone)
    effort = Effort(_WORK, seconds(time_limit), solver_name(solver))
    objective = as_expression(p, "p")
    inequalities, equalities = as_constraints(() if subject_to is None else subject_to, "subject_to")
    symbols = symbols_in([objective, *inequalities, *equalities])
    reader = Reader(symbols)
    gs, hs = (tuple(reader.polynomial(g, "subject_to") for g in kind) for kind in (inequalities, equalities))
    search = _Search(Claim({None: reader.polynomial(objective, "p")}, gs, hs), effort)
    with one_thread():
        best = search.run(options)

    used = best.relaxation.degree
    estimate = as_float(best.estimate)
    moments = moment_functional(symbols, best.relaxation, best.moments)
    if best.proof is None:
        if effort.expired:
            reason = "the time limit was reached"
        elif estimate is not None:
            reason = "the solver's estimate could not be made exact"
        else:
            reason = "p may be unbounded below; if not, " + ("raise the degree" if gs + hs else "add a box")
        return Minimum(
            "unknown", f"no bound up to degree {used}: {reason}", used, None, estimate, moments=moments
        )
    shown = search.p if best.bound is not None else 0 * search.p
    certificate = Certificate(symbols, shown, inequalities, equalities, best.proof)
    if best.bound is None:
        return Minimum("infeasible", "no point meets the constraints", used, certificate=certificate)
    points = [dict(zip(symbols, point, strict=False)) for point in search.minimizers(best)]
    message = f"proved at degree {used}, and " + (
        f"attained at {len(points)} point{'s' * (len(points) > 1)}" if points else "not seen to be attained"
    )
    bound = to_rational(_shorter(best.bound, best.scale))
    return Minimum(
        "optimal" if points else "bounded", message, used, bound, estimate, points, certificate, moments
    )


def _shorter(bound: fmpq, scale: fmpq) -> fmpq:
    """A bound with a huge denominator, rounded down far below the solver's accuracy."""
    unit = two_to(min(log2(scale), log2(bound)) - 48)
    return bound if bound.q < 2**64 else (bound / unit).floor() * unit


class _Search:
    def __init__(self, claim: Claim, effort: Effort) -> None:
        self.claim, self.p, self.effort = claim, claim.parts[None], effort
        self.constraints = (*claim.inequalities, *claim.equalities)
        self.box = intervals(claim.inequalities, claim.equalities)
        self.frame = choose_frame(self.p, self.constraints, self.box, ignore_constant=True)
        self.points: list[tuple[fmpq, list[fmpq]]] = []

    def run(self, options: Options) -> Outcome:
        """The best outcome over the relaxations that are worth trying."""
        boxed = len(self.box) == len(self.frame.scale)
        best = self.attempt(options, self.frame, boxed=boxed)
        assert best is not None
        if best.estimate is not None and not best.accurate and not self.is_settled(best) and self.points:
            # The frame may be far wider than the region that matters.
            nearby = self.frame_around(min(self.points)[1])
            best = _better(best, self.attempt(options, nearby, limit=self.limit(best)))
        least = least_degree(self.claim, options)
        for step in range(_HIGHER_DEGREES + 1 if options.degree is None and self.constraints else 1):
            current = replace(options, raised=least + 2 * step)
            stronger = [current] if step else []
            if options.products is None and len(self.claim.inequalities) > 1:
                stronger.append(replace(current, products=True))
            if options.sparsity == "auto" and best.relaxation.is_split:
                stronger.append(replace(current, sparsity="dense"))
            for chosen in stronger:
                if self.is_settled(best) or (options.degree is not None and best.bound is not None):
                    return best
                best = _better(best, self.attempt(chosen, self.frame, boxed=boxed, limit=self.limit(best)))
        return best

    def limit(self, best: Outcome) -> float:
        return min(self.effort.work, _WORK if best.bound is None else _IMPROVEMENT_COST)

    def is_settled(self, best: Outcome) -> bool:
        return best.is_empty or self.effort.expired or bool(self.minimizers(best))

    def attempt(
        self, options: Options, frame: Frame, *, boxed: bool = False, limit: float | None = None
    ) -> Outcome | None:
        """None if there is a limit on the cost and the relaxation is beyond it."""
        try:
            relaxation = relax(self.claim, frame, options)
        except LimitError:
            if limit is None:
                raise
            return None
        if limit is not None and size_of_layouts([relaxation.identity.layout]).cost > limit:
            return None
        outcome = bound_with(self.claim, relaxation, self.effort, boxed=boxed)
        if outcome.proof is not None or outcome.moments:
            self.collect_points(outcome)
        return outcome

    def collect_points(self, outcome: Outcome) -> None:
        frame = outcome.relaxation.frame
        landscape = Landscape(self.claim, frame)
        likely = likely_points(outcome.moments or {}, len(frame.scale), outcome.relaxation.degree)
        for starts in (likely, landscape.random_starts(6 if len(frame.scale) < 50 else 1)):
            for u in map(landscape.descend, starts):
                if landscape.is_feasible(u):
                    point = landscape.tidied(u, self.p)
                    self.points.append((self.p(*point), point))
            if self.is_settled(outcome):
                return

    def frame_around(self, point: Sequence[fmpq]) -> Frame:
        scale = choose_frame(self.p, (), {}, ignore_constant=True, centre=point).scale
        scale = tuple(min(new, old) for new, old in zip(scale, self.frame.scale, strict=True))
        return Frame(tuple(map(shortened, point, scale)), scale)

    def minimizers(self, best: Outcome) -> list[list[float]]:
        """The distinct points found whose value is near the bound."""
        if best.bound is None:
            return []
        gap = _GAP * max(abs(best.bound), min(ONE, best.scale))
        scale = np.array([as_float(s) for s in best.relaxation.frame.scale], float)
        kept: list[np.ndarray] = []
        for value, point in sorted(self.points):
            x = np.array([as_float(coordinate) for coordinate in point], float)
            if abs(value - best.bound) <= gap and all(np.abs((x - y) / scale).max() > 5e-3 for y in kept):
                kept.append(x)
        return sorted(x.tolist() for x in kept)


def _better(old: Outcome, new: Outcome | None) -> Outcome:
    if new is None:
        return old
    if old.bound is None:
        return new if new.proof is not None or new.estimate is not None or old.estimate is None else old
    return new if new.is_empty or (new.bound is not None and new.bound > old.bound) else old
