import numpy as np
import pytest
from affine_problems import NOISE, POLYTOPES, POWERS, QUADRATIC, build

import sosclosure as sc
from sosclosure.conditions.prefixes import violation_monitor
from sosclosure.falsification import falsify

PROBLEMS = POWERS | QUADRATIC | POLYTOPES


def is_refuted(problem, effort):
    return falsify(problem.system, violation_monitor(problem.spec), effort=effort).violation is not None


@pytest.mark.parametrize("name", PROBLEMS)
def test_false_twin_is_refuted(name):
    assert is_refuted(build(PROBLEMS[name], False), effort=2)


def test_bound_just_inside_the_reach_of_a_dense_loop_is_refuted():
    rng, names = np.random.default_rng(0), [f"x{i}" for i in range(25)]
    matrix, gains = rng.normal(size=(25, 25)), rng.normal(size=25).round(3)
    matrix = (0.9 * matrix / abs(np.linalg.eigvals(matrix)).max()).round(4)
    rows = np.array([np.linalg.matrix_power(matrix, k)[0] for k in range(200)])
    reach = (abs(rows[1:]).sum(axis=1) + abs(rows[:-1] @ gains).cumsum()).max()
    dynamics = {
        name: " ".join(f"{c:+.4f}*{v}" for c, v in zip([*row, gain], [*names, "w"], strict=True))
        for name, row, gain in zip(names, matrix, gains, strict=True)
    }
    initial = [f"-1 <= {name} <= 1" for name in names]
    assert is_refuted(sc.Problem(dynamics, initial=initial, unsafe=f"x0 >= {0.999 * reach:.5f}", **NOISE), 0)
