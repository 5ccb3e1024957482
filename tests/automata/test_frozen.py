"""Saved proofs depend on the exact output of "ltl-1" and "hoa-1".

If this fails, undo the change and put it in a construction with a new name. Never update a digest.
"""

import os
import subprocess
import sys
from pathlib import Path

import pytest

DIGESTS = {"ltl-1": "1df0f20337089fd9dadc15c23bced835", "hoa-1": "0947b1293a0b7a77ad6bd8fdb4a5454e"}

SCRIPT = """
import hashlib, random
from automata.hoa_samples import SAMPLES, hoa
from automata.random_ltl import PATTERNS, pick, random_formulas
from sosclosure.automata.buchi import Automaton
from sosclosure.automata.ltl import parse_ltl
from sosclosure.automata.translate import violations
from sosclosure.check.proof_files import HOA_CONSTRUCTION, LTL_CONSTRUCTION

def show(name, automata):
    facts = [(a.size, a.initial, a.accepting, [tuple(edge) for edge in a.edges]) for a in automata]
    print(name, hashlib.sha256(repr(facts).encode()).hexdigest()[:32])

def random_file(rng):
    guards, marks = ["t", "0", "!0", "1 | 2", "0 & !1", "!2"], ["", "", "{0}", "{1}", "{2}", "{0 2}"]
    edges = lambda: (f"[{pick(rng, guards)}] {pick(rng, range(4))} {pick(rng, marks)}" for _ in range(3))
    body = " ".join(f"State: {q} {' '.join(edges())}" for q in range(4))
    acceptance = pick(rng, ["3 Inf(0)", "3 Inf(0)&Inf(1)", "3 Inf(0)&Inf(1)&Inf(2)"])
    return hoa(acceptance, body, "Start: 0 Start: 2")

texts = [row["formula"] for row in PATTERNS] + random_formulas(9, 400) + random_formulas(10, 100, "{}")
texts += [f"!G(a -> {'X' * steps}b)" for steps in (7, 8)]  # Either side of the bound on simulation.
show(LTL_CONSTRUCTION, [violations(parse_ltl(text)) for text in texts])
rng = random.Random(0)
files = [text for text, _ in SAMPLES.values()] + [random_file(rng) for _ in range(100)]
show(HOA_CONSTRUCTION, map(Automaton.from_hoa, files))
"""


@pytest.mark.parametrize("hash_seed", ["1", "2"])
def test_constructions_are_frozen(hash_seed):
    tests = Path(__file__).parents[1]
    paths = os.pathsep.join([str(tests), str(tests.parent)])
    environment = {**os.environ, "PYTHONHASHSEED": hash_seed, "PYTHONPATH": paths}
    run = subprocess.run([sys.executable, "-c", SCRIPT], env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert dict(line.split() for line in run.stdout.splitlines()) == DIGESTS
