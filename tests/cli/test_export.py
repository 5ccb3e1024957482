"""`sosclosure export`, with cvc5 as the outside solver."""

import json
import random
from pathlib import Path

import cvc5
import pytest
from flint import fmpq

from sosclosure.algebra.expressions import call, constant, variable
from sosclosure.algebra.ranges import Ranges
from sosclosure.algebra.sets import all_of, at_least, at_most, substitute
from sosclosure.cli import main
from sosclosure.results.smtlib import assumptions
from sosclosure.results.smtlib.scripts import script

STORED = Path(__file__).parents[1] / "check"


def solve(text):
    solver = cvc5.Solver(cvc5.TermManager())
    parser = cvc5.InputParser(solver)
    parser.setStringInput(cvc5.InputLanguage.SMT_LIB_2_6, text, "script")
    output = ""
    while not (command := parser.nextCommand()).isNull():
        output += command.invoke(solver, parser.getSymbolManager())
    return output.strip()


def export(name, folder, proof=None):
    return main(
        ["export", f"{STORED / name}.toml", str(proof or f"{STORED / name}.json"), "--smtlib", str(folder)]
    )


def answers(folder):
    return {file.stem: solve(file.read_text(encoding="ascii")) for file in sorted(folder.glob("*.smt2"))}


@pytest.mark.parametrize(
    "name",
    [f"version-1/proved-{kind}" for kind in ("boxes", "equations", "halves", "hoa", "paper", "z3")]
    + ["version-2/conditional-prefixes", "version-2/unknown-impossible-kuramoto-1d"],
)
def test_every_obligation_of_a_true_proof_is_unsat(name, tmp_path):
    assert export(name, tmp_path / "new") == 0
    assert set(answers(tmp_path / "new").values()) == {"unsat"}


def negate_certificate(data):
    *_, place = data["property"]["certificates"][0]["functions"][0]
    for term in data["expressions"][place]:
        term[0] = str(-fmpq(term[0]))


def drop_successors(data):
    data["property"]["nodes"][0]["successors"] = []


@pytest.mark.parametrize(
    ("name", "alter", "broken"),
    [
        ("version-1/proved-paper", negate_certificate, "separation"),
        ("version-1/proved-boxes", drop_successors, "step-from-node-0"),
        (
            "version-2/unknown-impossible-interleaved",
            lambda data: data["impossible"].update(degree=5),
            "barrier",
        ),
    ],
)
def test_an_altered_proof_has_a_sat_obligation(name, alter, broken, tmp_path):
    data = json.loads((STORED / f"{name}.json").read_text())
    alter(data)
    (tmp_path / "altered.json").write_text(json.dumps(data))
    assert export(name, tmp_path, tmp_path / "altered.json") == 0
    assert any(broken in file for file, answer in answers(tmp_path).items() if answer == "sat")


def test_steps_of_boxes_are_exported_too(tmp_path):
    export("version-1/proved-boxes", tmp_path)
    assert list(tmp_path.glob("*cover-step-from-node*"))


def test_names_cannot_break_out():
    x, y = variable("θ|) (assert false) (\\"), variable("and")
    text = script("one\n(assert false)", all_of([at_least(x, y), at_most(x, 1)]), ())
    assert text.isascii() and solve(text) == "sat"


@pytest.mark.parametrize("name", ["sin", "cos", "tan", "exp", "log", "tanh"])
def test_the_assumptions_are_true_everywhere(name):
    x, rng = variable("x"), random.Random(0)
    failures = all_of([at_least(x, -1), at_most(x, 3), at_least(call(name, x), x - 2)])
    (facts,) = assumptions.assumptions(call(name, x).calls, failures, ()).values()
    assert len(facts) > 5
    for value in (constant(fmpq(rng.randint(-900, 900), 101)) for _ in range(25)):
        assert all(Ranges({}).truth(substitute(fact, {"x": value})) is not False for fact in facts)


def test_slopes_are_assumed_where_ranges_are_not_enough():
    x = variable("x")
    above = all_of([at_least(x, 0), at_most(x, 1), at_least(call("sin", x), x, strict=True)])
    text = script("sin x <= x", above, ())
    assert "ASSUMPTION" in text and solve(text) == "unsat"


def test_only_earlier_exports_are_replaced(tmp_path, capsys):
    (tmp_path / "mine.smt2").write_text("(check-sat)")
    export("version-1/proved-boxes", tmp_path)
    export("version-2/unknown-impossible-interleaved", tmp_path)
    exported, mine = sorted(tmp_path.iterdir())
    exported.write_text("; my notes")
    assert export("version-2/unknown-impossible-interleaved", tmp_path) == 2
    assert "would be lost" in capsys.readouterr().err
    assert (exported.read_text(), mine.read_text()) == ("; my notes", "(check-sat)")


def test_what_has_no_obligations_writes_nothing(tmp_path, capsys):
    assert export("version-1/refuted-lasso", tmp_path / "out") == 2
    assert "counterexample" in capsys.readouterr().err
    assert export("version-1/proved-paper", tmp_path / "out", STORED / "version-1/proved-hoa.json") == 5
    assert not (tmp_path / "out").exists()
