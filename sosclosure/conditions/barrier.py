"""The conditions on barrier certificates."""

from collections.abc import Iterator

from sosclosure.algebra.sets import all_of
from sosclosure.conditions.condition import START, Condition, Form, path_label, use
from sosclosure.conditions.product import Product


def barrier_conditions(product: Product, form: Form) -> Iterator[Condition]:
    """B[j](x) <= 0 wherever a run can be in node j, by k-induction, and B > 0 on the goal sets."""
    within = product.ancestors(form.targets) | set(form.targets)
    starts = [n for n in product.initial if n in within]
    for steps in range(form.depth):
        for path in product.paths(starts, steps, within):
            walk = product.walk(path)
            domain = all_of([product.system.initial, walk.constraints])
            value = use(product, (START, path[-1]), walk.points[-1])
            yield Condition("base", path_label(path), domain, (), (-value,))
    for path in product.paths(within, form.depth, within):
        walk = product.walk(path)
        *earlier, last = (-use(product, (START, n), x) for n, x in zip(path, walk.points, strict=True))
        yield Condition("step", path_label(path), walk.constraints, tuple(earlier), (last,))
    for target in form.targets:
        value = use(product, (START, target), product.point(0))
        yield Condition("separation", str(target), product.goal_set(target, form.goal), (), (value,), "> 0")
