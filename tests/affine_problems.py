"""Linear and piecewise affine problems. Each is true for the first value of `b`, and false for the second."""

import sosclosure as sc

NOISE = {"disturbances": {"w": (-1, 1)}}
SQUARE = "-1 <= x <= 1 and -1 <= y <= 1"
ORIGIN = "x == 0 and y == 0"
SPIRAL = {"x": "0.93*x - 0.3*y", "y": "0.3*x + 0.93*y"}
SHEAR = {"x": "0.9*x + 0.5*y", "y": "0.9*y"}
FILTER = {"x": "1.5*x - 0.7*y + 1.6*w", "y": "x"}
CHAIN = {"x": "x + 0.1*(y - x)", "y": "y + 0.1*(x - y) + 0.1*(z - y)", "z": "z + 0.1*(y - z)"}
# The boost converter of SCOTS (examples/dcdc), sampled at 0.5, under a threshold rule.
CONVERTER = {
    "x": "0.991701*x + 0.165974 if x < 1.3 else 0.990295*x - 0.032892*y + 0.165873",
    "y": "0.992918*y if x < 1.3 else 0.035242*x + 0.992333*y + 0.002945",
}
CUBE = "0 <= x <= 1 and 0 <= y <= 1 and 0 <= z <= 1"


def case(true, false, dynamics, initial, **rest):
    return {True: true, False: false}, dynamics, initial, rest


def ltl(formula, **labels):
    return {"ltl": formula, "labels": labels}


def build(entry, holds):
    values, dynamics, initial, rest = entry
    return sc.Problem(dynamics, initial=initial, define={"b": values[holds]}, **rest)


POWERS = {
    "disturbed": case(14.9, 14.8, FILTER, ORIGIN, unsafe="abs(x) >= b", **NOISE),
    "box": case(2.35, 2.34, SHEAR, SQUARE, unsafe="x >= b"),
    "point": case(1.94, 1.93, SHEAR, "x == 0 and y == 1", unsafe="x >= b"),
    "disc": case(1.98, 1.97, SHEAR, "x**2 + y**2 <= 1", unsafe="x >= b"),
    "ellipse": case(1.97, 1.9, SHEAR, "x**2 + x*y + y**2 <= 0.9", unsafe="x >= b"),
    "diamond": case(1.94, 1.93, SHEAR, "abs(x) + abs(y) <= 1", unsafe="x >= b"),
    "triangle": case(1.94, 1.93, SHEAR, "x >= 0 and y >= 0 and x + y <= 1", unsafe="x >= b"),
    "origin last": case(0.01, -0.2, SHEAR, "x + y <= 1 and x >= 0 and y >= 0", unsafe="x + y <= -b"),
    "turned square": case(1.94, 1.93, SHEAR, "-1 <= x + y <= 1 and -1 <= x - y <= 1", unsafe="x >= b"),
    "union": case(1.94, 1.93, SHEAR, "(x == 0 and y == 1) or (x == 1.5 and y == -1)", unsafe="x >= b"),
    "corner of a box": case(8, 3, FILTER, ORIGIN, unsafe="b <= x <= 20 and -20 <= y <= -b/2", **NOISE),
    "choice of inputs": case(6.1, 5.9, {"x": "x/2 + choice(-1, 0, 3)"}, "x == 0", unsafe="x >= b"),
    "reset": case(
        1.94,
        1.93,
        {"x": "0.9*x + 0.5*y if w > 0 else 0", "y": "0.9*y if w > 0 else 1"},
        ORIGIN,
        unsafe="x >= b",
        **NOISE,
    ),
    "saturated input": case(
        0.75, 0.5, {"x": "0.6*x + 0.1*clip(-3*x, -1, 1) + 0.31*w"}, "x == 0", unsafe="abs(x) >= b", **NOISE
    ),
    "consensus": case(1.01, 0.99, CHAIN, CUBE, unsafe="x >= b"),
    "agreement": case(1e-6, -1, CHAIN, CUBE, finitely_often="abs(x - z) >= b"),
    "average": case(0.67, 0.66, CHAIN, "0 <= x <= 1 and 0 <= y <= 1 and z == 0", finitely_often="x >= b"),
    "drifting consensus": case(
        1.1,
        0.9,
        CHAIN | {"x": "x + 0.1*(y - x) + 0.1*w"},
        "x == 0 and y == 0 and z == 0",
        unsafe="x - z >= b",
        **NOISE,
    ),
    "platoon": case(
        1.3,
        1.1,
        {"p": "p + 0.1*v", "v": "v + 0.1*w", "q": "q + 0.1*u", "u": "u + 0.1*(p - q) + 0.2*(v - u)"},
        "p == 0 and v == 1 and q == 0 and u == 0.4",
        unsafe="p - q >= b - 0.2",
        **NOISE,
    ),
    "ramp": case(
        0.56,
        0.54,
        {"r": "r + 0.1", "x": "x + 0.2*(r - x) + 0.01*w"},
        "r == 0 and x == 0",
        unsafe="r - x >= b",
        **NOISE,
    ),
    "lopsided": case(
        2.35e6,
        2.34e6,
        {"x": "0.9*x + 5e11*y", "y": "0.9*y"},
        "-1e6 <= x <= 1e6 and -1e-6 <= y <= 1e-6",
        unsafe="x >= b",
    ),
    "parameter": case(
        0.01, -1, {"x": "0.9*x + 0.1*p", "p": "p"}, "x == 0 and 1 <= p <= 2", finitely_often="abs(x - p) >= b"
    ),
    "slow": case(1.01, 0.9, {"x": "0.999*x + 0.001*w"}, "x == 0", unsafe="x >= b", **NOISE),
    "very slow": case(
        1.05, 0.001, {"x": "0.99999*x + 0.00001*w", "y": "(x + y)/2"}, ORIGIN, unsafe="y >= b", **NOISE
    ),
    "ignored clock": case(
        2.01, 1.99, {"x": "x/2 + w", "t": "t + 1"}, "x == 0 and t == 0", unsafe="x >= b", **NOISE
    ),
    "settles under noise": case(
        14.9, 14.8, FILTER, "99 <= x <= 100 and y == 0", finitely_often="abs(x) >= b", **NOISE
    ),
    "until": case(0.5, 0.99, SHEAR, "x == 0 and y == 1", **ltl("a U c", a="y >= b", c="x >= 1")),
    "response": case(0.1, -0.1, SPIRAL, SQUARE, **ltl("G (a -> F c)", a="x >= 1", c="x**2 + y**2 <= b")),
    "unstable until": case(50, 1.5, {"x": "1.1*x"}, "1 <= x <= 2", **ltl("a U c", a="x <= b", c="x >= 20")),
    "weakly nonlinear": case(
        2.45, 2.3, {"x": "0.9*x + 0.5*y", "y": "0.9*y + 0.001*sin(x)"}, SQUARE, unsafe="x >= b"
    ),
}

QUADRATIC = {
    "inside a disc": case(480, 380, FILTER, ORIGIN, unsafe="x**2 + y**2 >= b", **NOISE),
    "round obstacle": case(3, 9, FILTER, ORIGIN, unsafe="(x - 9)**2 + (y + 9)**2 <= b**2", **NOISE),
}

POLYTOPES = {
    "switching": case(
        1.4,
        1.27,
        [{"x": "0.8*x + 0.4*y", "y": "0.8*y"}, {"x": "0.5*x", "y": "0.8*y - 0.4*x"}],
        SQUARE,
        unsafe="x >= b",
    ),
    "converter": case(
        5.8,
        5.76,
        CONVERTER,
        "1.2 <= x <= 1.4 and 5.55 <= y <= 5.75",
        unsafe="y >= b",
    ),
    "saturated regulator": case(
        1.65,
        1.5,
        {"x": "x + 0.1*y", "y": "y + 0.1*clip(-2*x - 3*y, -1, 1) + 0.01*w"},
        SQUARE,
        unsafe="abs(x) >= b",
        **NOISE,
    ),
    "sliding converter": case(
        5.45,
        5.5,
        CONVERTER,
        "1.2 <= x <= 1.4 and 5.55 <= y <= 5.75",
        unsafe="y <= b",
    ),
    "two cones": case(
        1.5,
        1.3,
        {
            "x": "0.4*x - 0.69*y if x >= 0 else 0.4*x + 0.69*y",
            "y": "0.69*x + 0.4*y if x >= 0 else 0.4*y - 0.69*x",
        },
        SQUARE,
        unsafe="x**2 + y**2 >= b**2",
    ),
    "partial reset": case(
        2.4,
        2.2,
        {"x": "0.93*x - 0.3*y + 0.1 if w > 0 else 0", "y": "0.3*x + 0.93*y"},
        SQUARE,
        unsafe="abs(x) >= b - 0.8",
        **NOISE,
    ),
    "uncertain gain": case(
        2.8,
        2.2,
        {"x": "0.9*x + 0.5*y", "y": "(0.85 + 0.05*w)*y - 0.02*(1 + w)*x"},
        SQUARE,
        unsafe="x >= b - 0.3",
        **NOISE,
    ),
    "three variables": case(
        1.9,
        1.2,
        {"x": "0.5*x + 0.4*y", "y": "0.5*y + 0.4*z", "z": "0.3*z + clip(0.5*x - y, -1, 1)"},
        CUBE,
        unsafe="abs(z) >= b - 0.5",
    ),
}
