"""Proof files of version 2, and proofs that may not rest on z3."""

import json
from pathlib import Path

import pytest

import sosclosure as sc
from sosclosure.check.proof_files import from_json, to_json
from sosclosure.check.verdicts import establish
from sosclosure.cli import main
from sosclosure.errors import Rejected

HERE = Path(__file__).parent
STORED = sorted((HERE / "version-2").glob("*.json"))


def stored(path):
    return sc.load(path.with_suffix(".toml")), json.loads(path.read_text())


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_proofs_of_format_2_still_check(path):
    """These files must never be regenerated: users hold files like them."""
    problem, data = stored(path)
    proof = from_json(data, problem.spec)
    assert establish(problem.system, problem.spec, proof).verdict == path.stem.split("-")[0]
    assert to_json(problem.spec, proof)["version"] == 2
    with pytest.raises(Rejected, match="version 1 cannot have"):
        from_json(data | {"version": 1}, problem.spec)


def test_a_proof_that_needs_nothing_new_is_written_as_version_1():
    problem, data = stored(HERE / "version-1/proved-ranking.json")
    assert to_json(problem.spec, from_json(data | {"version": 2}, problem.spec)) == data


def test_check_can_refuse_the_word_of_z3(capsys):
    def code(name, *flags):
        return main(["check", *(str(HERE / f"version-1/{name}.{end}") for end in ("toml", "json")), *flags])

    assert (code("proved-z3"), code("proved-boxes", "--no-trust-z3")) == (0, 0)
    assert code("proved-z3", "--no-trust-z3") == 5 and "z3's word" in capsys.readouterr().out
    with pytest.raises(sc.InputError, match="trust_z3"):
        sc.check_proof(sc.example("shift"), HERE / "version-1/proved-z3.json", trust_z3="no")


def test_a_search_that_distrusts_z3_finds_other_evidence():
    def uses_z3(**options):
        result = sc.verify(problem, engine="cegis", degree=2, **options)
        assert result.verdict == "proved"
        return '"z3"' in json.dumps(to_json(result.problem.spec, result._proof))

    problem = sc.load(HERE / "version-1/proved-z3.toml")
    assert uses_z3() and not uses_z3(trust_z3=False)
