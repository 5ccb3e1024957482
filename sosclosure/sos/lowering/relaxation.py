"""Chooses the certificate to look for: its degree, its products of constraints and its blocks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import prod

from sosclosure.check.polynomials.bounds import Frame, Positivity
from sosclosure.check.polynomials.witnesses import Claim
from sosclosure.errors import InputError, LimitError
from sosclosure.runtime.quantities import whole_number
from sosclosure.sos.backend.size import Size, refuse_if_too_large, size_of
from sosclosure.sos.lowering import sparsity
from sosclosure.sos.lowering.bases import Layout, even_degree, putinar_layout, top_degree
from sosclosure.sos.lowering.identity import Identity, Multipliers, putinar_identity, zero_identity
from sosclosure.sos.lowering.monomials import generator
from sosclosure.sos.lowering.scaling import intervals

_CHEAP = 0.3
_MAX_PRODUCTS = 2000
_MAX_LISTED = 6000


@dataclass(frozen=True)
class Options:
    """What the user may choose about one certificate.

    `vector` holds the generators y of y'My. `raised` is a degree that the search chose, not the user.
    """

    degree: int | None = None
    products: bool | None = None
    sparsity: str = "auto"
    cone: str = "sos"
    vector: range = range(0)
    raised: int = 0

    def __post_init__(self) -> None:
        if self.degree is not None:
            object.__setattr__(self, "degree", whole_number("degree", self.degree))
        for name, allowed in (
            ("products", (None, True, False)),
            ("sparsity", ("auto", "dense", "correlative", "term")),
            ("cone", ("sos", "sdsos", "dsos")),
        ):
            if getattr(self, name) not in allowed:
                choices = ", ".join(map(repr, allowed))
                raise InputError(f"{name}: {getattr(self, name)!r} is not one of {choices}")


@dataclass(frozen=True)
class Relaxation:
    """An identity in the coordinates of `frame`, whose inequalities are these products of the claim's."""

    frame: Frame
    products: tuple[tuple[int, ...], ...]
    degree: int
    identity: Identity
    is_split: bool = False

    def positivity(self, multipliers: Multipliers) -> Positivity:
        sums = zip(((), *self.products), (multipliers.free, *multipliers.inequalities), strict=True)
        return Positivity(self.frame, tuple(pair for pair in sums if pair[1]), multipliers.equalities)


def size_of_layouts(layouts: Sequence[Layout], unknowns: int = 0) -> Size:
    free = unknowns + sum(block.order for layout in layouts for block in layout.free)
    orders = [block.order for layout in layouts for block in layout.squares]
    return size_of(free, orders, sum(layout.equations for layout in layouts))


def own_degree(claim: Claim, options: Options) -> int:
    return max(0, max(int(part.total_degree()) for part in claim.parts.values()) - 2 * bool(options.vector))


def least_degree(claim: Claim, options: Options) -> int:
    constraints = (*claim.inequalities, *claim.equalities) if options.degree is None else ()
    degrees = (
        own_degree(claim, options),
        options.degree or options.raised,
        *(int(g.total_degree()) for g in constraints),
    )
    return even_degree(max(degrees))


def relax(claim: Claim, frame: Frame, options: Options) -> Relaxation:
    """Raises LimitError, before anything large is listed, if the result would not fit in memory."""
    moved = claim.moved(frame)
    if claim.zero:
        return Relaxation(frame, (), 0, zero_identity(moved.parts))
    degree = least_degree(claim, options)
    products = _products(claim, options, degree)
    factors = [prod(moved.inequalities[number] for number in numbers) for numbers in products]
    identity = putinar_identity(moved.parts, factors, moved.equalities, degree=degree)
    layout, is_split = _layout(identity, options, degree, len(frame.scale))
    if options.sparsity == "term":
        layout = sparsity.split_by_terms(layout, identity.support)
    if options.cone != "sos":
        layout = sparsity.split_into_pairs(layout, dominant=options.cone == "dsos")
    refuse_if_too_large(size_of_layouts([layout]))
    return Relaxation(frame, products, degree, replace(identity, layout=layout), is_split)


def _products(claim: Claim, options: Options, degree: int) -> tuple[tuple[int, ...], ...]:
    degrees = [int(g.total_degree()) for g in claim.inequalities]
    products: list[tuple[int, ...]] = [(number,) for number in range(len(degrees))]
    if options.products:
        for numbers in products:
            room = degree - sum(degrees[number] for number in numbers)
            products += [
                (*numbers, k) for k in range(numbers[-1] + 1, len(degrees)) if 0 < degrees[k] <= room
            ]
            if len(products) > _MAX_PRODUCTS + len(degrees):
                raise LimitError(
                    f"products: there are more than {_MAX_PRODUCTS:,} products at this degree; "
                    "lower the degree, or list the useful products as constraints"
                )
    elif (
        options.products is None
        and degree
        and (options.degree is None or own_degree(claim, options) == degree)
    ):
        # Linear constraints cannot reach the top degree. The product of two ends can, and implies both.
        pairs = [
            one.sides
            for one in intervals(claim.inequalities, ()).values()
            if one.sides and one.low < one.high
        ]
        paired = {number for pair in pairs for number in pair}
        products = [*pairs, *(numbers for numbers in products if numbers[0] not in paired)]
    return tuple(products)


def _layout(identity: Identity, options: Options, degree: int, generators: int) -> tuple[Layout, bool]:
    """The layout after every reduction that loses nothing, and whether it was split by variables too."""
    constraints, split = identity.layout.factors[1:], identity.inequalities
    support = identity.support
    if options.vector:
        support = frozenset(monomial % generator(options.vector.start) for monomial in support)

    def planned(sparse: bool) -> Layout:
        return putinar_layout(support, constraints[:split], constraints[split:], degree, None, sparse)

    def listed(layout: Layout) -> Layout | None:
        if (
            max(block.order for block in layout.squares + layout.free) * max(1, len(options.vector))
            > _MAX_LISTED
        ):
            return None
        layout = sparsity.times_vector(layout, options.vector) if options.vector else layout
        return sparsity.split_by_signs(layout, identity.support)

    cliques, whole = planned(True), planned(False)
    splits = options.sparsity != "dense" and cliques.squares != whole.squares
    dense = None
    if not splits or (options.sparsity == "auto" and top_degree(support) * generators <= 200):
        newton = None if constraints else sparsity.within_newton_polytope(identity.support, generators)
        dense = listed(whole) if newton is None else sparsity.split_by_signs(newton, identity.support)
    if dense is not None and (not splits or size_of_layouts([dense]).cost <= _CHEAP):
        return dense, False
    chosen = listed(cliques) if splits else None
    if chosen is None:
        size = size_of_layouts([cliques if splits else whole])
        refuse_if_too_large(size)
        raise LimitError(
            f"the program has {size}, above the limit of order {_MAX_LISTED:,}; lower the degree"
        )
    return chosen, True
