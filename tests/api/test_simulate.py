import numpy as np
import pytest

import sosclosure as sc

SETS = {"initial": "0 <= x <= 1", "unsafe": "x >= 9"}
PAIR = sc.Problem({"x": "x/2 + w", "y": "x"}, disturbances={"w": (-1, 1)}, define={"total": "x + y"}, **SETS)


def test_a_run_under_given_disturbances():
    runs = PAIR.simulate({"y": 0, "x": 4}, steps=2, disturbances={"w": [1, 0]})
    assert np.asarray(runs).tolist() == [[[4, 0], [3, 4], [1.5, 3]]]
    assert runs["total"].tolist() == [[4, 7, 4.5]]


def test_random_runs_keep_to_the_sets_and_repeat():
    runs = PAIR.simulate(runs=7, steps=20)
    assert runs.states.shape == (7, 21, 2)
    assert (abs(runs["x"][:, 0] - 0.5) <= 0.5).all() and (abs(runs["w"]) <= 1).all() and runs["w"].std() > 0.3
    assert np.allclose(runs["x"][:, 1:], runs["x"][:, :-1] / 2 + runs["w"])
    assert (runs.states == PAIR.simulate(runs=7, steps=20).states).all()


def test_a_run_is_nan_once_it_is_undefined():
    runs = sc.Problem({"x": "x - 1 + 0*log(x)"}, **SETS).simulate([1, 5], steps=2)
    np.testing.assert_equal(runs["x"], [[1, 0, np.nan], [5, 4, 3]])


@pytest.mark.parametrize(
    ("law", "mean", "deviation"),
    [
        ("normal(1, 2)", 1, 2),
        ("uniform(0, 6)", 3, 3**0.5),
        ("exponential(4)", 0.25, 0.25),
        ("bernoulli(0.2)", 0.2, 0.4),
    ],
)
def test_noise_follows_its_law(law, mean, deviation):
    drawn = sc.Problem({"x": "w"}, noise={"w": law}, **SETS).simulate(runs=400)["x"][:, 1:]
    assert (drawn.mean(), drawn.std()) == pytest.approx((mean, deviation), rel=0.05)


def test_flows_are_integrated():
    decay = sc.Problem(flow={"x": "w - x"}, disturbances={"w": (0, 1)}, **SETS)
    runs = decay.simulate(1, time=2, steps=4, disturbances={"w": [1, 1, 0, 0]})
    assert runs["x"][0] == pytest.approx(np.exp([0, 0, 0, -0.5, -1]), rel=1e-6)
    blow_up = sc.Problem(flow={"x": "x**2"}, **SETS).simulate(1, time=1.6, steps=4)
    np.testing.assert_allclose(blow_up["x"][0], [1, 1 / 0.6, 5, np.nan, np.nan], rtol=1e-5)


def test_the_plot_has_each_run_of_each_variable():
    runs = PAIR.simulate(runs=3, steps=5)
    assert len(runs.plot().axes[0].lines) == 6
    assert (runs.plot("total").axes[0].lines[2].get_ydata() == runs["total"][2]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": [1]}, "each of 2 variables"),
        ({"start": {"z": 1}}, "there is no 'z'"),
        ({"start": ["a", 1]}, "finite numbers"),
        ({"steps": 10**9}, "limit"),
        ({"runs": 0}, "runs"),
        ({"time": 3}, "for a flow"),
        ({"disturbances": {"w": [1, 2]}}, "each of 50 steps"),
    ],
)
def test_messages(options, message):
    with pytest.raises(sc.InputError, match=message):
        PAIR.simulate(**options)
