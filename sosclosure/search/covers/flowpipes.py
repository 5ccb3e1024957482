"""Nodes that follow time: one box for each of the first steps, then boxes that map into each other.

The cost follows the size of the dynamics, so this reaches systems with many variables.
"""

from collections.abc import Iterator
from functools import reduce

from flint import fmpq

from sosclosure.algebra.intervals import REALS, Interval, box_contains, box_formula, hull
from sosclosure.algebra.rationals import ONE, power_of_two_below, round_down
from sosclosure.conditions.product import GOALS, Node, Product
from sosclosure.search.covers.boxes import Behaviour, BoxSteps

Layer = dict[int, dict[str, Interval]]

_MAX_WIDENINGS = 36


def flowpipes(steps: BoxSteps, longest: int, periods: int) -> Iterator[tuple[Node, ...]]:
    """Covers whose graphs have no way to a violation, with ever longer beginnings."""
    start = steps.stepper.facts and steps.stepper.facts.assume(steps.system.initial)
    if start is None:
        yield ()
        return
    first = {name: start.box.get(name, REALS).shortened(24) for name in steps.system.variables}
    layer: Layer = dict.fromkeys(steps.monitor.initial, first)
    nodes: list[Node] = []
    extent = first
    for length in range(longest + 1):
        extent = reduce(hull, layer.values(), extent)
        if not layer or length in (0, 4, 16, 64, 256, 1024, 4096):
            for period in range(1, periods + 1 if length else 2):
                tail = _tail(steps, layer, period, extent, length)
                if tail is not None:
                    cover = (*nodes, *(_shifted(node, len(nodes), length == 0) for node in tail))
                    product = Product(steps.system, steps.monitor, cover)
                    if not any(product.targets(goal) for goal in GOALS):
                        yield cover
                        return
        behaviours = {state: steps.behaviour(state, box, careful=True) for state, box in layer.items()}
        if any(behaviour.forbidden for behaviour in behaviours.values()):
            return
        following = _next_layer(behaviours)
        places = {state: len(nodes) + len(layer) + i for i, state in enumerate(following)}
        nodes += [_node(q, layer[q], behaviours[q], places, length == 0) for q in layer]
        if following == layer and length > 16:
            return
        layer = following


def _next_layer(behaviours: dict[int, Behaviour]) -> Layer:
    layer: Layer = {}
    for behaviour in behaviours.values():
        for state, images in behaviour.images.items():
            for image in images:
                layer[state] = hull(layer.get(state, image), image)
    return {q: {name: _tamed(side) for name, side in box.items()} for q, box in layer.items()}


def _tamed(side: Interval) -> Interval:
    """Short ends, and infinite ones in place of those that have run away."""
    return Interval(*(end if end is None or abs(end) < 10**30 else None for end in side.shortened(24)))


def _node(
    state: int, box: dict[str, Interval], behaviour: Behaviour, places: dict[int, int], initial: bool
) -> Node:
    successors = tuple(places[target] for target, images in behaviour.images.items() if images)
    return Node(state, box_formula(box), successors, initial, behaviour.forbidden, behaviour.recurrent)


def _shifted(node: Node, offset: int, may_start: bool) -> Node:
    return node._replace(
        successors=tuple(n + offset for n in node.successors), initial=node.initial and may_start
    )


def _tail(
    steps: BoxSteps, entry: Layer, period: int, extent: dict[str, Interval], length: int
) -> list[Node] | None:
    """Boxes for each monitor state and each time modulo `period`, grown until no step leaves them."""
    boxes = {(state, 0): box for state, box in entry.items()}
    behaviours: dict[tuple[int, int], Behaviour] = {}
    widenings = dict.fromkeys(boxes, 0)
    pads = {name: _scale(side) / (16 * (1 + length) ** 2) for name, side in extent.items()}
    while stale := next((key for key in boxes if key not in behaviours), None):
        behaviour = behaviours[stale] = steps.behaviour(stale[0], boxes[stale], careful=True)
        if behaviour.forbidden:
            return None
        for state, image in _next_layer({stale[0]: behaviour}).items():
            key = state, (stale[1] + 1) % period
            if key not in boxes:
                boxes[key], widenings[key] = image, 0
            elif not box_contains(boxes[key], image):
                count = widenings[key] = widenings[key] + 1
                growth = fmpq(3, 2) ** count if count < _MAX_WIDENINGS else None
                boxes[key] = {
                    name: _widened(side, image[name], growth and pads[name] * growth, steps.landmarks[name])
                    for name, side in boxes[key].items()
                }
                behaviours.pop(key, None)
    nodes = []
    for (state, phase), box in boxes.items():
        places = {q: i for i, (q, later) in enumerate(boxes) if later == (phase + 1) % period}
        nodes.append(_node(state, box, behaviours[state, phase], places, phase == 0 and state in entry))
    return nodes


def _scale(side: Interval) -> fmpq:
    return (side.radius or side.magnitude or ONE) if side.is_bounded else ONE


def _widened(old: Interval, new: Interval, pad: fmpq | None, landmarks: list[fmpq]) -> Interval:
    mirrored = _lowered(old.scaled(-1), new.scaled(-1), pad, [-mark for mark in landmarks])
    return Interval(_lowered(old, new, pad, landmarks), None if mirrored is None else -mirrored)


def _lowered(old: Interval, new: Interval, pad: fmpq | None, landmarks: list[fmpq]) -> fmpq | None:
    """A lower end with room to spare, which stops at the next landmark. No pad means no limit."""
    if old.low is None or new.at_least(old.low):
        return old.low
    if new.low is None:
        return None
    stops = [mark for mark in landmarks if mark <= new.low]
    if pad is not None:
        stops.append(round_down(new.low - pad, power_of_two_below(pad)))
    return max(stops, default=None)
