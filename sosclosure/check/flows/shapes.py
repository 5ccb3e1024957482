"""What a certificate for a flow must be like, before its conditions mean anything."""

from collections.abc import Iterator, Sequence

from sosclosure.algebra.seams import seams
from sosclosure.algebra.sets import TRUE, all_of, any_of, substitute
from sosclosure.check.claims import Obligation
from sosclosure.conditions.condition import Certificate
from sosclosure.conditions.product import Product
from sosclosure.errors import Rejected


def shape_obligations(product: Product, certificates: Sequence[Certificate]) -> Iterator[Obligation]:
    """That each function is locally Lipschitz on the state set, so that the chain rule holds along runs."""
    if [node[:4] for node in product.nodes] != [(0, TRUE, (0,), True)]:
        raise Rejected("a flow takes no steps from node to node, so it has just one")
    state = product.system.state
    for number, certificate in enumerate(certificates):
        form = certificate.form
        if form.depth != 1:
            raise Rejected("k-induction is not a rule for a flow")
        if form.ranked and (form.rule == "backward" or form.rate is None or form.rate >= 0):
            raise Rejected("a ranked certificate for a flow must decay forwards in time, at a negative rate")
        rough = any_of(seams(function, lipschitz=True) for function in certificate.functions.values())
        yield f"certificate {number}, regular", all_of([state, substitute(state, product.point(1)), rough])
