"""Finds an exact solution of a system, reducing it to a face where it has no interior."""

from dataclasses import replace
from typing import NamedTuple

from flint import fmpq

from sosclosure.sos.exact.faces import likely_faces
from sosclosure.sos.exact.projection import Projection
from sosclosure.sos.exact.pruning import pruned
from sosclosure.sos.exact.rational_sdp import (
    FINE,
    FINEST,
    TOLERANCE,
    Approximation,
    Effort,
    Sdp,
    Vector,
    approximate,
)
from sosclosure.sos.exact.rounding import ExactPoint, rounded
from sosclosure.sos.exact.system import ONE, System
from sosclosure.sos.lowering.monomials import combine

_LONG_SHOT = 2.0


def identity_image(sdp: Sdp) -> Vector:
    """What the equations' left sides gain when the identity matrix is added to every block."""
    return combine((ONE, sdp.columns[k]) for k in sdp.diagonal)


def _most_interior(sdp: Sdp) -> Sdp:
    """Maximise t, with every block >= t I, the right side times a weight >= t, and a fixed trace.

    It is feasible and bounded whatever the data. The columns are the free scalars, t, the weight less t,
    and the blocks less t I.
    """
    trace, total = sdp.height, fmpq(len(sdp.diagonal) + 1)
    weight = {row: -value for row, value in sdp.rhs.items()}
    margin = combine([(ONE, identity_image(sdp)), (ONE, weight)]) | {trace: total}
    columns = list(sdp.columns)
    for k in sdp.diagonal:
        columns[k] = columns[k] | {trace: ONE}
    columns[sdp.free : sdp.free] = [margin, weight | {trace: ONE}]
    return Sdp(columns, {trace: total}, sdp.height + 1, sdp.free + 1, (1, *sdp.orders), sdp.is_skewed)


class Centre(NamedTuple):
    """x / weight is a solution, with eigenvalues of at least margin / weight. x is empty on failure."""

    found: Approximation
    x: list[fmpq]
    margin: fmpq
    weight: fmpq

    @property
    def is_hopeless(self) -> bool:
        """Whether floats leave no doubt. If there is a solution, the margin is >= 0 in all coordinates."""
        return bool(self.x) and float(self.margin) < -max(100 * self.found.error, 1e-6)


def _centre(sdp: Sdp, centring: Sdp, effort: Effort, tolerance: float | None) -> Centre:
    return _read_centre(sdp, approximate(centring, {sdp.free: ONE}, effort, tolerance, sign_only=True))


def _read_centre(sdp: Sdp, found: Approximation) -> Centre:
    if not found.x:
        return Centre(found, [], fmpq(0), fmpq(0))
    margin, x = found.x[sdp.free], found.x[: sdp.free] + found.x[sdp.free + 2 :]
    for k in sdp.diagonal:
        x[k] += margin
    return Centre(found, x, margin, margin + found.x[sdp.free + 1])


def float_centre(sdp: Sdp, effort: Effort) -> Centre:
    return _centre(sdp, _most_interior(sdp), effort, None)


def recentred(sdp: Sdp, centre: Centre, effort: Effort) -> Centre:
    """A point near the analytic centre, where every eigenvalue is large and not only the least.

    The best margin pushes many eigenvalues down to itself. With an eighth of it and no objective, an
    interior-point solver ends in the middle of what is left.
    """
    centring, kept = _most_interior(sdp), centre.margin / 8
    columns = list(centring.columns)
    rhs = combine([(ONE, centring.rhs), (-kept, columns.pop(sdp.free))])
    inner = replace(centring, columns=columns, rhs=rhs, free=sdp.free)
    found = approximate(inner, {}, effort, None, aim=min(1e-8, max(TOLERANCE, float(kept) / 1e3)))
    if not found.x or 100 * found.error > float(kept):
        return centre
    return _read_centre(sdp, found._replace(x=[*found.x[: sdp.free], kept, *found.x[sdp.free :]]))


def feasible_point(
    given: System, effort: Effort, *, start: Centre | None = None, outer_weight: fmpq | None = None
) -> ExactPoint | None:
    """A point inside the smallest face that was found, which is the point's `system`.

    Floats are tried first, then multiple precision. None proves nothing. `start` is the `float_centre`
    of a system that is pruned already. `outer_weight` is that of the centre from which this face was guessed.
    """
    system = pruned(given)
    if system is None or effort.expired:
        return None
    sdp, is_face = system.sdp, outer_weight is not None
    if not sdp.orders or is_face:
        effort.spend(2e-6 * sum(map(len, sdp.columns)))
        solution = Projection(sdp)([fmpq(0)] * len(sdp.columns))
        if solution is None:
            return None
        if not sdp.orders:
            return ExactPoint(system, solution, [])
    centring = _most_interior(sdp)
    for tolerance in (None, FINE, FINEST):
        precise = tolerance is not None
        if (precise or is_face) and not effort.affords(centring.cost(tolerance)):
            break
        centre = _centre(sdp, centring, effort, tolerance) if precise or start is None else start
        (_, x, margin, weight), error = centre, centre.found.error
        if not x and precise:
            break
        if not x:
            continue
        if centre.is_hopeless or (precise and float(margin) < -100 * error):
            return None
        if float(margin) > error / 10 and weight > 0:
            point = rounded(system, [value / weight for value in x], float(margin / weight), coarse=True)
            if point is not None:
                return point
        if outer_weight is not None and 1000 * weight < outer_weight:
            # The right face would hold that centre too.
            return None
        if float(weight) < 100 * error:
            # Either there is no solution, or it is huge. The second is too rare to be worth much.
            if precise:
                break
            effort = effort.at_most(_LONG_SHOT)
            continue
        for face in likely_faces(system, x, error):
            if (point := feasible_point(face, effort, outer_weight=weight)) is not None:
                return point
            if not effort.affords(0):
                return None
    return None
