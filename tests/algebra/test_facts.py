from sosclosure.algebra.expressions import variable
from sosclosure.algebra.facts import Facts
from sosclosure.algebra.sets import all_of, at_least, at_most


def test_a_box_that_shrinks_quadratically_keeps_short_ends():
    x = variable("x")
    facts = Facts().assume(all_of([at_least(x), at_most(2 * x - 1), at_most(x - x * x)]))
    for step in range(2, 8):
        facts = facts.assume(at_most(variable("y") * step - 1))
    low, high = facts.box["x"]
    assert low == 0 < high and high.height_bits() < 10_000
