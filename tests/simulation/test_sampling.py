import numpy as np
import pytest
from run_problems import NOISE, build

from sosclosure.simulation.runs import simulate
from sosclosure.simulation.sampling import points_at, sample


def points(text, names="xy", count=100):
    system, _ = build({name: name for name in names}, text, unsafe=f"{names[0]} > 0")
    rows = sample(system.initial, system.variables, count, np.random.default_rng(0))
    return rows, points_at(system.variables, rows).depth(system.initial)


@pytest.mark.parametrize(
    "text",
    [
        "x**2 + y**2 == 3",
        "x <= y <= 1.000001*x and 0 < x < 1",
        "x*y >= 100",
        "(x - 500)**2 + y**4 <= 1e-4",
        "sin(x) > 0.999",
    ],
)
def test_points_lie_in_thin_curved_and_unbounded_sets(text):
    rows, depths = points(text)
    assert 20 <= len(rows) <= 100
    assert depths.min() >= -1e-6


def test_corners_and_isolated_points_are_included():
    rows, _ = points("(0.1 <= x <= 1 and 2 <= y <= 3) or (x == 7 and y == -7)")
    assert {(0.1, 2), (0.1, 3), (1, 2), (1, 3), (7, -7)} <= set(map(tuple, rows.tolist()))


def test_strict_bounds_are_kept():
    assert points("0 < x < 1 and 0 < y < 1")[1].min() > 0


def test_empty_set_has_no_points():
    assert points("x**2 + y**2 <= -1")[0].shape == (0, 2)


def test_ball_in_thirty_dimensions():
    names = [f"x{i}" for i in range(30)]
    rows, depths = points(" + ".join(f"({name} - 3)**2" for name in names) + " <= 1", names)
    assert len(rows) == 100
    assert depths.min() >= -1e-9
    assert ((rows - 3) ** 2).sum(axis=1).min() < 0.5


def test_simulation_follows_the_update_and_holds_both_extremes():
    traces = simulate(build("x/2 + w", "x == 0", unsafe="x > 2", **NOISE)[0], runs=32, steps=60)
    assert traces.states.shape == (61, 32, 1)
    assert np.allclose(traces.states[1:], traces.states[:-1] / 2 + traces.disturbances)
    assert np.allclose([traces.states.min(), traces.states.max()], [-2, 2])


@pytest.mark.parametrize(("dynamics", "finite"), [("log(x)", 3), ("x**8", 4), ("tanh(1/(x - 2))", 1)])
def test_states_are_nan_after_an_undefined_value_or_an_overflow(dynamics, finite):
    states = simulate(build(dynamics, "x == 2", unsafe="x < -9")[0], runs=4, steps=6).states[:, 0, 0]
    assert np.isfinite(states[:finite]).all()
    assert np.isnan(states[finite:]).all()
