"""The one way in to the conditions, for the searches and for the checker."""

from itertools import islice

from sosclosure.conditions.barrier import barrier_conditions
from sosclosure.conditions.closure import backward_conditions, definition_conditions, forward_conditions
from sosclosure.conditions.condition import Condition, Form
from sosclosure.conditions.product import Product
from sosclosure.errors import LimitError

MAX_DEPTH = 16
MAX_CONDITIONS = 20_000

RULES = {
    "backward": backward_conditions,
    "forward": forward_conditions,
    "definition": definition_conditions,
    "barrier": barrier_conditions,
}


def conditions(product: Product, form: Form) -> list[Condition]:
    """Everything that a certificate of this form must satisfy."""
    if product.system.continuous:
        from sosclosure.conditions.flows import flow_conditions

        return list(flow_conditions(product, form))
    if form.depth > 1:
        # Counting paths is far quicker than composing the dynamics along them.
        product.paths(product.live, form.depth, product.live)
    found = list(islice(RULES[form.rule](product, form), MAX_CONDITIONS + 1))
    if len(found) > MAX_CONDITIONS:
        raise LimitError(f"a certificate would have more than {MAX_CONDITIONS:,} conditions")
    return found
