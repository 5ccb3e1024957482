"""Every case gets its true verdict, and its saved proof checks."""

import pytest
from case_files import EXPECTED, case, named

import sosclosure as sc

# One published problem for each mechanism. benchmarks/cases.py runs them all.
SAMPLE = [
    "henon-trapped",
    "hopf-circles",
    "pvtol-lqr",
    "rk4-pendulum",
    "rotation-returns",
    "heavy-ball-cycles",
]
FLOWS = ["prajna-jadbabaie", "duffing-undamped", "pendulum-settles", "protect-hi-ord-4", "stiff-slow-escape"]
SLOW = ("field/", "fresh/", "control/", "noise/", "flow/")
QUICK = [name for name in EXPECTED if not name.startswith(SLOW)]
QUICK += [f"field/{name}.toml" for name in SAMPLE]
QUICK += [f"flow/{name}.toml" for name in FLOWS]


@pytest.mark.parametrize("name", QUICK)
def test_verdict_with_no_options(name, tmp_path):
    problem = sc.load(case(name))
    result = sc.verify(problem)
    assert result.verdict == EXPECTED[name], result.message
    result.save(tmp_path / "proof.json")
    assert sc.check_proof(problem, tmp_path / "proof.json").verdict == EXPECTED[name]
    if result.verdict == "conditional":
        assert result.run.leaves_at is not None
        assert "Staying there is false" in result.message


@pytest.mark.parametrize("name", [*named("paper"), "scale/ring-4.toml", "scale/ring-10.toml"])
def test_closure_certificates_by_sos(name):
    result = sc.verify(sc.load(case(name)), method="closure", engine="sos")
    assert (result.verdict, result.method, result.engine) == (EXPECTED[name], "closure", "sos")


@pytest.mark.parametrize("name", ["paper/interleaved", "paper/shift"])
def test_linear_closure_certificates(name):
    result = sc.verify(sc.load(case(name)), degree=1)
    assert (result.verdict, result.degree) == ("proved", 1)


def test_the_same_input_gives_the_same_proof(tmp_path):
    for name in "ab":
        sc.verify(sc.example("pendulum")).save(tmp_path / name)
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()
