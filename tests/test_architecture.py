"""Imports run one way, counting those inside functions, and the trusted part stands alone."""

import ast
from pathlib import Path

import pytest

import sosclosure

PACKAGE = Path(sosclosure.__path__[0])
LAYERS = [
    "runtime",
    "algebra",
    "language",
    "automata",
    "model",
    "conditions",
    "check",
    "sos",
    "simulation",
    "synthesis",
    "falsification",
    "search",
    "results",
    "api",
    "sweeps",
    "display",
    "cli",
]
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
    allowed = ["errors", *LAYERS[: LAYERS.index(folder) + 1]]
    own = [(file, name[1]) for file, name in imports(folder) if name[0] == "sosclosure"]
    assert [(file, layer) for file, layer in own if layer not in allowed] == []


def test_the_top_has_three_files_and_no_folder_more_than_twenty():
    assert sorted(path.name for path in PACKAGE.glob("*.py")) == ["__init__.py", "__main__.py", "errors.py"]
    folders = {path.parent for path in PACKAGE.rglob("*.py")}
    assert [folder.name for folder in folders if len(list(folder.glob("*.py"))) > 20] == []
    assert {folder.name for folder in folders if folder.parent == PACKAGE} == set(LAYERS)


def test_the_sos_layer_knows_nothing_of_dynamical_systems():
    assert not {name[1] for _, name in imports("sos") if name[0] == "sosclosure"} & {
        "automata",
        "model",
        "conditions",
    }


@pytest.mark.parametrize("folder", ["conditions", "check"])
def test_the_trusted_part_imports_no_numerical_library(folder):
    assert not {name[0] for _, name in imports(folder)} & SOLVERS
