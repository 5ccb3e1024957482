"""An ellipsoid that a round of disturbances maps into itself, by the mean value theorem."""

from collections.abc import Sequence

from flint import arb, arb_mat

from sosclosure.check.counterexamples.balls import PLUS_MINUS_ONE, Balls, Number, column, follow, identity
from sosclosure.check.counterexamples.witness import Ellipsoid
from sosclosure.errors import Rejected
from sosclosure.model.system import System


def ellipsoid_steps(system: System, ellipsoid: Ellipsoid) -> list[Balls]:
    """Enclosures of each step of a round from an ellipsoid, after which the state is in it again."""
    size = len(system.variables)
    centres = follow(system, ellipsoid.centre, ellipsoid.disturbances)
    slopes = arb_mat([list(row) for row in ellipsoid.axes])
    steps = []
    for centre, disturbance in zip(centres, ellipsoid.disturbances, strict=False):
        box = column(centre.state) + slopes * column([PLUS_MINUS_ONE] * size)
        steps.append(Balls(system, box.entries(), disturbance))
        slopes = steps[-1].jacobian(system.update) * slopes
    room = 1 - distance(ellipsoid, centres[-1].state)
    stretch = _inverse(ellipsoid) * slopes
    if not (room > 0 and _is_positive_definite(identity(size) * room * room - stretch.transpose() * stretch)):
        raise Rejected("the ellipsoid is not shown to be mapped into itself")
    return steps


def distance(ellipsoid: Ellipsoid, state: Sequence[Number]) -> arb:
    """An upper bound on the distance from the centre, in the norm whose unit ball is the ellipsoid."""
    offset = _inverse(ellipsoid) * (column(state) - column(ellipsoid.centre))
    return sum((entry * entry for entry in offset.entries()), arb(0)).upper().sqrt()


def _inverse(ellipsoid: Ellipsoid) -> arb_mat:
    try:
        return arb_mat([list(row) for row in ellipsoid.axes]).inv()
    except ZeroDivisionError:
        raise Rejected("the ellipsoid's axes are not independent") from None


def _is_positive_definite(matrix: arb_mat) -> bool:
    """Whether elimination finds positive pivots for every symmetric matrix in an enclosure."""
    rows = matrix.tolist()
    while rows:
        (pivot, *top), *rest = rows
        if not pivot > 0:
            return False
        rows = [[a - row[0] * b / pivot for a, b in zip(row[1:], top, strict=True)] for row in rest]
    return True
