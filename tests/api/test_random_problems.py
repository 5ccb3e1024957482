import pytest
from random_problems import contradiction, random_problem

import sosclosure as sc
from sosclosure.results.result import Result


@pytest.mark.parametrize("seed", range(40))
def test_no_verdict_contradicts_simulation(seed):
    drawn = random_problem(seed)
    assert contradiction(drawn, sc.verify(drawn.problem, timeout=3)) is None


def test_the_simulator_would_notice_a_wrong_proof():
    noticed = 0
    for drawn in map(random_problem, range(20)):
        wrong = Result(problem=drawn.problem, verdict="proved", message="", method="", engine="", seconds=0)
        noticed += contradiction(drawn, wrong) is not None
    assert noticed >= 6
