"""Verdicts in words."""

from __future__ import annotations

from typing import TYPE_CHECKING

from sosclosure.algebra.sets import TRUE, Formula
from sosclosure.check.counterexamples.replay import Run
from sosclosure.check.proofs import Proof, TripletCut
from sosclosure.check.verdicts import Finding
from sosclosure.conditions.triplets import ENTRY, EXIT
from sosclosure.language.printing import formula_text
from sosclosure.model.problem import Problem
from sosclosure.model.system import Persistence, Safety

if TYPE_CHECKING:
    from sosclosure.search.journal import Record
    from sosclosure.search.options import Options

_LONGEST_SET = 120


def established(problem: Problem, finding: Finding, proof: Proof | Run) -> str:
    if isinstance(proof, Run):
        assert finding.run is not None
        return finding.run.message
    if finding.verdict == "proved":
        stays = "" if problem.system.state == TRUE else "stays in the state set and "
        sentences = [f"Every run {stays}{_claim(problem)}."]
    elif finding.verdict == "conditional":
        sentences = [
            f"The property is that every run {_claim(problem)}.",
            "No run violates it while it stays in the state set.",
            "Staying there is false." if finding.run else "Staying there is unproved.",
        ]
    else:
        sentences = []
    sentences += [finding.run.message] if finding.run else []
    if proof.narrowed:
        sentences.append(
            f"Runs keep to {_set_text(proof.invariance.invariant)}, where the certificate holds."
        )
    if isinstance(proof.property, TripletCut):
        sentences.append(_cuts(problem, proof.property))
    return " ".join(sentences)


def undecided(finding: Finding | None, record: Record, options: Options, cause: str) -> str:
    """`cause` says why the search ended early, if it did."""
    if finding is not None and finding.run is not None:
        return f"The property cannot be proved. {finding.run.message} Change the dynamics or the initial set."
    tried = [f"{what} up to degree {degree}" if degree else what for what, degree in record.tried.items()]
    advice = ["a longer timeout"] * bool(cause) + ["a higher degree"] * (options.degree is not None)
    if not options.may_use_boxes:
        advice.append("leaving the method and its settings to the search")
    advice += ["a smaller, bounded state set", "a property with some room to spare"]
    return " ".join(
        [
            *([cause] if cause else []),
            "Neither a proof nor a counterexample was found.",
            *([f"Tried: {'; '.join(tried)}."] if tried else []),
            f"Try {', '.join(advice[:-1])}, or {advice[-1]}.",
        ]
    )


def _claim(problem: Problem) -> str:
    spec = problem.spec
    if isinstance(spec, Safety):
        return f"avoids {_set_text(spec.unsafe, 'the unsafe set')}"
    if isinstance(spec, Persistence):
        return f"is in {_set_text(spec.region, 'the finitely_often set')} only finitely often"
    return "has a trace that the automaton rejects" if spec.formula is None else f"satisfies {spec.formula}"


def _set_text(region: Formula, name: str = "a narrower state set") -> str:
    text = formula_text(region)
    return f"{{{text}}}" if len(text) <= _LONGEST_SET else name


def _cuts(problem: Problem, proof: TripletCut) -> str:
    size = 1 if isinstance(problem.spec, Safety | Persistence) else problem.spec.automaton.size

    def name(state: int) -> str:
        return {ENTRY: "start", EXIT: "violation"}.get(state) or f"q{state % size}" + "'" * (state // size)

    cuts = ", ".join(f"({', '.join(map(name, triplet))})" for triplet in proof.cuts) or "none was needed"
    return f"Triplets cut{' after one unrolling' * proof.unrolled}: {cuts}."
