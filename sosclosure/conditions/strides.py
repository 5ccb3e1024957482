"""What it means for a node to take many steps at once."""

from sosclosure.algebra.expressions import variable
from sosclosure.algebra.sets import Formula, all_of, any_of, equal, substitute
from sosclosure.automata.graphs import strongly_connected_components
from sosclosure.conditions.monitor import Monitor
from sosclosure.conditions.product import Product


def component_of(monitor: Monitor, state: int) -> frozenset[int]:
    """The states of the monitor that lie on a cycle with one state, and that state."""
    components = strongly_connected_components([list(edges) for edges in monitor.edges])
    return frozenset(next(members for members in components if state in members))


def failed_strides(product: Product, n: int, steps: int) -> Formula:
    """The runs from a node that meet a forbidden set within `steps` steps, or a recurrent set that the node
    has no flag for, or that end in none of its successors.

    Each step has variables of its own, and one for the monitor's state. That is -1 once the run has ended.
    """
    system, monitor, node = product.system, product.monitor, product.nodes[n]
    names = (*system.variables, *system.disturbances)
    points = [{name: variable(f"{name}'{time}") for name in names} for time in range(steps + 1)]
    states = [
        [equal(variable(f"'{time}"), q) for q in (*range(monitor.size), -1)] for time in range(steps + 1)
    ]
    watched = frozenset() if node.recurrent else component_of(monitor, node.state)
    run, faults = [substitute(product.inside(n), points[0]), states[0][node.state]], []
    for point, following, now, then in zip(points, points[1:], states, states[1:], strict=False):
        updates = zip(system.variables, system.update, strict=True)
        run += [equal(following[name], value.substitute(point)) for name, value in updates]
        moves = [
            all_of([now[q], substitute(guard, point), then[r], substitute(system.state, following)])
            for q, edges in enumerate(monitor.edges)
            for r, guard in edges.items()
        ]
        run += [substitute(system.disturbance_set, point), any_of([*moves, then[-1]])]
        faults += [all_of([now[q], substitute(bad, point)]) for q, bad in enumerate(monitor.forbidden)]
        faults += [all_of([now[q], substitute(monitor.recurrent[q], point)]) for q in sorted(watched)]
    for q in range(monitor.size):
        faults.append(all_of([states[-1][q], substitute(product.outside(node.successors, q), points[-1])]))
    return all_of([*run, any_of(faults)])
