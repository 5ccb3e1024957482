"""Imports run one way, and the trusted part stands alone."""

import ast
from pathlib import Path

import pytest

import sosclosure

PACKAGE = Path(sosclosure.__path__[0])
BASICS = ["errors", "quantities", "textfiles"]
LAYERS = ["algebra", "automata", "model", "conditions", "check", "sos", "search"]
SOLVERS = {"cvxpy", "clarabel", "scs", "highspy", "scipy", "numpy"}


def imports(folder):
    for path in (PACKAGE / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                yield from ((path.name, f"{node.module}.{alias.name}".split(".")) for alias in node.names)
            elif isinstance(node, ast.Import):
                yield from ((path.name, alias.name.split(".")) for alias in node.names)


@pytest.mark.parametrize("folder", LAYERS)
def test_a_layer_imports_only_from_those_before_it(folder):
    allowed = BASICS + LAYERS[: LAYERS.index(folder) + 1]
    upward = {
        (file, name[1])
        for file, name in imports(folder)
        if name[0] == "sosclosure" and name[1] not in allowed
    }
    # A notebook asks the problem itself for its display.
    assert upward <= {("problem.py", "display")}


def test_the_sos_layer_knows_nothing_of_dynamical_systems():
    assert not {name[1] for _, name in imports("sos") if name[0] == "sosclosure"} & {
        "automata",
        "model",
        "conditions",
    }


@pytest.mark.parametrize("folder", ["conditions", "check"])
def test_the_trusted_part_imports_no_numerical_library(folder):
    assert not {name[0] for _, name in imports(folder)} & SOLVERS
