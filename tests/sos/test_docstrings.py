import doctest
import inspect
from importlib import import_module

import pytest

import sosclosure as sc

MODULES = [
    "decompose",
    "minimize",
    "program",
    "handles",
    "decompositions",
    "programs.model",
    "programs.unknowns",
]


@pytest.mark.parametrize("name", MODULES)
def test_examples_in_docstrings_run(name):
    assert doctest.testmod(import_module(f"sosclosure.sos.{name}")).failed == 0


def test_every_member_of_a_program_has_an_example():
    members = inspect.getmembers(sc.Program, lambda member: callable(member) or isinstance(member, property))
    assert [name for name, one in members if not name.startswith("_") and ">>>" not in one.__doc__] == []
