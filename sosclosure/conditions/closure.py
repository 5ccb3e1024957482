"""The conditions on closure certificates. docs/method.md argues why each set of them is sound."""

from collections.abc import Collection, Iterator
from itertools import product as pairs

from sosclosure.algebra.sets import TRUE, Formula, all_of, substitute
from sosclosure.conditions.condition import START, Condition, Form, key_label, path_label, use
from sosclosure.conditions.product import Product


def backward_conditions(product: Product, form: Form) -> Iterator[Condition]:
    """T[i, t](x, y) >= 0 whenever a run leads from x in node i to y in the goal set of target t."""
    for target in form.targets:
        sources = product.ancestors([target])
        starts = [n for n in product.initial if n in sources]
        yield from _backward_induction(product, form, target, sources, fresh=False)
        if form.ranked:
            yield from _backward_induction(product, form, target, starts, fresh=True)
            yield _ranking(product, form, START, target, target)
        else:
            yield from _step_zero(product, form, target)
            yield from (_separation(product, form, n, target) for n in starts)


def _backward_induction(
    product: Product, form: Form, target: int, starts: Collection[int], fresh: bool
) -> Iterator[Condition]:
    between, goal = product.ancestors([target]), product.goal_set(target, form.goal)
    origin = product.system.initial if fresh else TRUE
    for steps in range(form.depth):
        for path in product.paths(starts, steps, between):
            if target in product.successors[path[-1]]:
                key, walk = (START if fresh else path[0], target), product.walk((*path, target))
                yield Condition(
                    "base",
                    f"{key_label(key)} {path_label((*path, target))}",
                    all_of([origin, walk.constraints, substitute(goal, walk.points[-1])]),
                    (),
                    (use(product, key, walk.points[0], walk.points[-1]),),
                )
    y = product.point(form.depth + 1)
    for path in product.paths(starts, form.depth, between):
        key, walk = (START if fresh else path[0], target), product.walk(path)
        later = zip(path[:0:-1], walk.points[:0:-1], strict=True)
        yield Condition(
            "step",
            f"{key_label(key)} {path_label(path)}",
            all_of([origin, walk.constraints, substitute(goal, y)]),
            tuple(use(product, (n, target), x, y) for n, x in later),
            (use(product, key, walk.points[0], y),),
        )


def forward_conditions(product: Product, form: Form) -> Iterator[Condition]:
    """T[s, j](x, y) >= 0 whenever a run leads from x in source s to y in node j, on its way to a target."""
    relevant = product.ancestors(form.targets) | set(form.targets)
    yield from _forward_induction(product, form, START, relevant)
    for target in form.targets:
        if form.ranked:
            yield from _forward_induction(product, form, target, product.cycles_through([target]))
            yield _ranking(product, form, START, target, target)
        else:
            yield from _step_zero(product, form, target)
            yield _separation(product, form, START, target)


def _forward_induction(product: Product, form: Form, source: int, within: set[int]) -> Iterator[Condition]:
    origin = _origin(product, source) if source == START else product.goal_set(source, form.goal)
    for steps in range(1, form.depth + 1):
        for path in product.paths(product.initial if source == START else [source], steps, within):
            key, walk = (source, path[-1]), product.walk(path)
            yield Condition(
                "base",
                f"{key_label(key)} {path_label(path)}",
                all_of([origin, walk.constraints]),
                (),
                (use(product, key, walk.points[0], walk.points[-1]),),
            )
    x = product.point(0)
    for path in product.paths(within, form.depth, within):
        walk = product.walk(path, copy=1)
        *earlier, last = (use(product, (source, n), x, y) for n, y in zip(path, walk.points, strict=True))
        label = f"{key_label(last.key)} {path_label(path)}"
        yield Condition("step", label, all_of([origin, walk.constraints]), tuple(earlier), (last,))


def definition_conditions(product: Product, form: Form) -> Iterator[Condition]:
    """The paper's definitions, for every pair of nodes, and the step 0 that they leave out."""
    x, y = product.point(0), product.point(1)
    following = product.after(x, 2)
    for i, successors in enumerate(product.successors):
        for n in successors:
            departure, edge = product.departure_set(i, product.nodes[n].state), path_label((i, n))
            step = use(product, (i, n), x, following)
            yield Condition("base", f"{key_label((i, n))} {edge}", departure, (), (step,))
            for j in range(len(product.nodes)):
                yield Condition(
                    "step",
                    f"{key_label((i, j))} {edge}",
                    all_of([departure, substitute(product.inside(j), y)]),
                    (use(product, (n, j), following, y),),
                    (use(product, (i, j), x, y),),
                )
    for target in form.targets:
        if form.ranked:
            yield from (
                _ranking(product, form, s, target, t) for s, t in pairs(product.initial, form.targets)
            )
        else:
            yield from _step_zero(product, form, target)
            yield from (_separation(product, form, s, target) for s in product.initial)


def _origin(product: Product, source: int) -> Formula:
    system = product.system
    return all_of([system.initial, system.state]) if source == START else product.start_set(source)


def _step_zero(product: Product, form: Form, target: int) -> Iterator[Condition]:
    if product.nodes[target].initial:
        domain = all_of([product.system.initial, product.goal_set(target, form.goal)])
        yield Condition("start", str(target), domain, (), (), "> 0")


def _separation(product: Product, form: Form, source: int, target: int) -> Condition:
    x, y = product.point(0), product.point(1)
    domain = all_of([_origin(product, source), substitute(product.goal_set(target, form.goal), y)])
    value = use(product, (source, target), x, y)
    return Condition("separation", key_label(value.key), domain, (), (-value,), ">= xi")


def _ranking(product: Product, form: Form, source: int, first: int, second: int) -> Condition:
    x, y, z = (product.point(copy) for copy in range(3))
    visits = [substitute(product.goal_set(n, form.goal), point) for n, point in ((first, y), (second, z))]
    before, after = use(product, (source, first), x, y), use(product, (source, second), x, z)
    return Condition(
        "ranking",
        f"{key_label(before.key)} {path_label((first, second))}",
        all_of([_origin(product, source), *visits]),
        (before, use(product, (first, second), y, z)),
        (before, -after),
        ">= xi",
    )
