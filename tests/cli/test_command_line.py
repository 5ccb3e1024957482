import json
import os
import subprocess
import sys

import pytest
from case_files import case

from sosclosure.cli import main


@pytest.mark.parametrize(
    ("name", "verdict", "code"),
    [
        ("paper/two-room", "proved", 0),
        ("false/flip", "refuted", 3),
        ("public/protect-two-room", "conditional", 4),
    ],
)
def test_verify_then_check(name, verdict, code, tmp_path, capsys):
    problem, proof = str(case(name)), str(tmp_path / "proof.json")
    for command in (["verify", problem, "--save", proof], ["check", problem, proof]):
        assert main([*command, "--json"]) == code
        printed = json.loads(capsys.readouterr().out)
        assert printed["verdict"] == verdict
        assert {"method", "engine", "degree", "seconds"} <= printed.keys()


def test_unknown_says_what_was_tried_and_keeps_an_old_proof(tmp_path, capsys):
    proof = tmp_path / "proof.json"
    proof.write_text("old")
    assert (
        main(["verify", "--example", "shift", "--method", "barrier", "--degree", "1", "--save", str(proof)])
        == 5
    )
    assert "barrier certificates up to degree 1" in capsys.readouterr().out
    assert proof.read_text() == "old"


GOOD = '[dynamics]\nx = "x/2"\n[sets]\ninitial = "{initial}"\n[spec]\nunsafe = "x > 2"\n'


@pytest.mark.parametrize(
    ("text", "extra", "cause"),
    [
        (GOOD.format(initial="z == 1"), [], "p.toml: sets.initial"),
        (GOOD.format(initial="1 <= x <= 0"), [], "p.toml: sets.initial: is empty"),
        (GOOD.format(initial="x == 1"), ["--degree", "-3"], "degree"),
        (GOOD.format(initial="x == 1"), ["--save", "p.toml"], "would be lost"),
        (GOOD.format(initial="x == 1"), ["--save", "no/proof"], "no such folder"),
        (GOOD.format(initial="x == 1"), ["--example", "shift"], "either"),
    ],
    ids=range(6),
)
def test_bad_input_exits_2(text, extra, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "p.toml").write_text(text)
    assert main(["verify", "p.toml", *extra]) == 2
    printed = capsys.readouterr()
    assert cause in printed.err
    assert not printed.out


def test_as_a_module_with_greek_names_in_an_ascii_locale(tmp_path):
    (tmp_path / "p.toml").write_text(GOOD.format(initial="x == 1").replace("x", "θ"), encoding="utf-8")
    done = subprocess.run(
        [sys.executable, "-m", "sosclosure", "verify", tmp_path / "p.toml"],
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
        capture_output=True,
    )
    assert done.returncode == 0
    assert b"proved" in done.stdout
