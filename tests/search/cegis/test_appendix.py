"""The certificates printed in Murali, Trivedi, Zamani, "Closure Certificates", HSCC 2024.

The coefficients and the automata are the paper's. The failing points are checked again here, in floats
and without the library.
"""

import math
import tomllib
from importlib import resources

import sosclosure as sc

KURAMOTO = {
    (0, 0): [10] * 7,
    (0, 1): [-0.5875, 10, 10, 0, 0, -8.2456, -10],
    (1, 0): [-10, 10, 10, 10, 10, -10, -10],
    (1, 1): [-1.4164, 10, 10, 10, 10, 1.7536, -0.2975],
}
ROOM_ROWS = [
    [10] * 11,
    [-10] * 5 + [-0.497, -10, 0.179, -10, 0.169, -10],
    [-10] * 5 + [-1.47, -10, 0.194, -10, 0.191, -10],
    [-10] * 5 + [-0.387, -10, 0.177, -10, 0.163, -10],
]
ROOMS = {(i, j): ROOM_ROWS[i] for i in range(4) for j in range(4)} | {(3, 3): [1] * 11}


def with_automaton(name, edges, accepting):
    tables = tomllib.loads((resources.files("sosclosure") / "examples" / f"{name}.toml").read_text())
    return sc.Problem(
        tables["dynamics"],
        **tables["sets"],
        **{key: tables[key] for key in ("define", "labels", "template")},
        automaton=sc.Automaton(edges, [0], [accepting]),
    )


def dot(coefficients, values):
    return sum(c * v for c, v in zip(coefficients, values, strict=True))


def test_the_linear_certificate_is_accepted():
    validation = sc.validate(sc.example("kuramoto-1d"), "10 - 4.094*y")
    assert (validation.status, validation.verdict) == ("valid", "proved")
    assert 0 < validation.xi <= 4.094 * 7 * math.pi / 9 - 10


def test_the_kuramoto_table_is_rejected():
    problem = with_automaton("kuramoto-2d-template", [(0, "!a", 0), (0, "a", 1), (1, "true", 1)], 1)
    validation = sc.validate(problem, KURAMOTO, xi=1)
    assert (validation.status, validation.verdict) == ("invalid", "unknown")
    assert validation.condition == "base [0,1] 0>1"
    x1, x2 = (float(validation.point[name]) for name in ("x1", "x2"))
    assert min(x1, x2) >= 0 and 15 * math.pi / 18 <= max(x1, x2) <= 8 * math.pi / 9
    y1, y2 = (a + 1.691 + 6e-5 * math.sin(b - a) - 0.532 * a * a for a, b in ((x1, x2), (x2, x1)))
    assert dot(KURAMOTO[0, 1], [1, 0, 0, y1, y2, y1, y2]) < -6


def test_the_two_room_table_is_rejected():
    edges = [(0, "a0 & !a1", 1), (0, "a0 & a1", 2), (0, "!a0", 3), (3, "true", 3)]
    edges += [(q, guard, r) for q in (1, 2) for guard, r in (("!a1", 1), ("a1", 2))]
    validation = sc.validate(with_automaton("two-room-template", edges, 2), ROOMS, xi=0.5)
    assert (validation.status, validation.condition) == ("invalid", "base [1,1] 1>1")
    x = [float(validation.point[name]) for name in ("x1", "x2")]
    assert all(26 < value <= 34 for value in x)
    y = [0.982 * a + 0.004 * b + 0.15 * (0.59 - 0.011 * a) * (40 - a) for a, b in (x, x[::-1])]
    assert dot(ROOMS[1, 1], [1, *x, *y, max(x), max(y), *(v * v for v in x + y)]) < -9000
