"""False properties that a chain of lemmas must fail to prove."""

import pytest

import sosclosure as sc
from sosclosure.algebra.expressions import variable
from sosclosure.algebra.sets import FALSE, TRUE, at_least, at_most
from sosclosure.check.arguments import Argument
from sosclosure.check.lemmas import Lemma
from sosclosure.check.proofs import Invariance, Proof
from sosclosure.check.verdicts import establish
from sosclosure.conditions.product import Node
from sosclosure.errors import Rejected

x, y = variable("x"), variable("y")
ONE_NODE = Argument((Node(0, TRUE, (0,), True, False, False),))


def verdict(dynamics, invariants, *, stays=True, assumes=None, initial="x == 0", unsafe="x >= 5", **sets):
    problem = sc.Problem(dynamics, initial=initial, unsafe=unsafe, **sets)
    lemmas, count = tuple(Lemma(one, ONE_NODE) for one in invariants), assumes or len(invariants)
    proof = Proof(Invariance(TRUE, stays, ONE_NODE, {}, count), ONE_NODE, lemmas=lemmas, assumes=count)
    return establish(problem.system, problem.spec, proof).verdict


def test_a_lemma_may_assume_only_earlier_ones():
    dynamics, start = {"x": "x/2 + y", "y": "y/2"}, "x == 0 and y == 1"
    assert verdict(dynamics, [at_most(y, 1), at_most(x, 2)], initial=start) == "proved"
    with pytest.raises(Rejected, match="lemma 1"):
        verdict(dynamics, [at_most(x, 2), at_most(y, 1)], initial=start)


@pytest.mark.parametrize("invariant", [FALSE, at_most(x, 1)])
def test_a_lemma_must_hold_at_the_start(invariant):
    with pytest.raises(Rejected, match="lemma 1, the initial set"):
        verdict({"x": "x"}, [invariant], initial="x == 6")


def test_a_lemma_must_survive_a_step():
    with pytest.raises(Rejected, match="lemma 1"):
        verdict({"x": "x + 1"}, [at_most(x, 4)])


def test_a_lemma_does_not_hide_a_step_out_of_the_state_set():
    leaving = {"dynamics": {"x": "x - 1"}, "invariants": [at_most(x, 0)], "state": "-2 <= x <= 9"}
    assert verdict(**leaving, stays=False) == "conditional"
    with pytest.raises(Rejected, match="state set"):
        verdict(**leaving)


def test_a_lemma_does_not_hide_an_undefined_value():
    with pytest.raises(Rejected, match="state set"):
        verdict({"x": "0*log(x)"}, [at_least(x, 0), at_most(x, 1)], initial="x == 1")


def test_a_lemma_is_about_the_state_alone():
    with pytest.raises(Rejected, match="mentions 'w'"):
        verdict({"x": "x + w"}, [at_most(variable("w"), 0)], disturbances={"w": [0, 1]})


def test_only_lemmas_that_exist_can_be_assumed():
    with pytest.raises(Rejected, match="does not exist"):
        verdict({"x": "x/2"}, [at_most(x, 1)], assumes=2)
