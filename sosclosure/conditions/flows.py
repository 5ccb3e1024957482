"""The conditions on certificates in continuous time. docs/flows.md argues why each set of them is sound.

Each keeps one quantity P nonnegative by the same step: wherever P <= 0, its derivative is at least rate * P.
"""

from collections.abc import Iterator

from sosclosure.algebra.sets import TRUE, Formula, all_of, substitute
from sosclosure.conditions.condition import START, Condition, Form, Use, key_label, use
from sosclosure.conditions.product import Point, Product


def flow_conditions(product: Product, form: Form) -> Iterator[Condition]:
    """A flow has one node, so there is one function, or none without a target."""
    if form.targets:
        yield from (_barrier if form.rule == "barrier" else _closure)(product, form)


def _barrier(product: Product, form: Form) -> Iterator[Condition]:
    """B <= 0 along every run and B > 0 on the goal. If ranked, B need only decay, and is >= xi there."""
    x, goal = product.point(0), product.goal_set(0, form.goal)
    value = use(product, (START, 0), x)
    if not form.ranked:
        yield Condition("base", "0", product.start_set(0), (), (-value,))
    yield _step(product, form, "0", TRUE, -value, x, place=0)
    yield Condition("separation", "0", goal, (), (value,), ">= xi" if form.ranked else "> 0")


def _closure(product: Product, form: Form) -> Iterator[Condition]:
    """T(x, y) >= 0 whenever a run leads from x to y. The forms differ in the pairs that they ask it of.

    If ranked, T(x, y) need only tend to that as y moves on, which keeps y out of the goal in the end.
    """
    x, y = product.point(0), product.point(1)
    key = (START if form.rule == "forward" else 0, 0)
    start, goal, label = product.start_set(0), product.goal_set(0, form.goal), key_label(key)
    # The state that stands still while the other moves.
    anchor = {"forward": start, "backward": goal, "definition": product.inside(0)}[form.rule]
    value = use(product, key, x, y)
    if not form.ranked:
        yield Condition("base", label, anchor, (), (use(product, key, x, x),))
    if form.rule == "backward":
        yield _step(product, form, label, substitute(anchor, y), value, x, place=0, direction=-1)
    else:
        yield _step(product, form, label, anchor, value, y, place=1)
    yield Condition("separation", label, all_of([start, substitute(goal, y)]), (), (-value,), ">= xi")


def _step(
    product: Product,
    form: Form,
    label: str,
    anchor: Formula,
    value: Use,
    moving: Point,
    place: int,
    direction: int = 1,
) -> Condition:
    system = product.system
    speeds = zip(system.variables, system.update, strict=True)
    along = tuple((name + "'" * place, speed.substitute(moving) * direction) for name, speed in speeds)
    domain = all_of([anchor, substitute(product.departure_set(0, 0), moving)])
    return Condition("step", label, domain, (-value,), (value._replace(along=along, rate=form.rate or 0),))
