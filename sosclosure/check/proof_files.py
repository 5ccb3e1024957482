"""Proofs as JSON files. docs/proofs.md describes the format, which is frozen under its version."""

import json
import os
from collections.abc import Mapping
from typing import Any, cast

from sosclosure.algebra.enclosures import Enclosure
from sosclosure.algebra.expressions import Call
from sosclosure.algebra.intervals import Interval
from sosclosure.algebra.sets import Atom
from sosclosure.automata.hoa import HOA_CONSTRUCTION
from sosclosure.automata.translate import LTL_CONSTRUCTION
from sosclosure.check.arguments import Argument
from sosclosure.check.charts import Axis, Chart
from sosclosure.check.counterexamples.replay import Run
from sosclosure.check.emptiness import (
    Cases,
    Decision,
    Evidence,
    Intervals,
    Multiple,
    Positivstellensatz,
    Step,
    Term,
)
from sosclosure.check.encoding import Decoder, Encoder, exponents, number, typed, whole_numbers
from sosclosure.check.proofs import Invariance, Proof, TripletCut
from sosclosure.check.squares import Squares
from sosclosure.conditions.condition import Certificate, Form
from sosclosure.conditions.product import Node
from sosclosure.errors import InputError, Rejected
from sosclosure.model.system import Specification, Temporal
from sosclosure.runtime.textfiles import read_text, write_text

FORMAT = "sosclosure proof"
VERSION = 1
MAX_PROOF_BYTES = 256 * 2**20


def save_proof(path: str | os.PathLike[str], spec: Specification, proof: Proof | Run) -> None:
    write_text(path, json.dumps(to_json(spec, proof), separators=(",", ":")) + "\n")


def load_proof(path: str | os.PathLike[str], spec: Specification) -> Proof | Run:
    """Raises InputError if the file is no proof of a known version, and Rejected if it is a broken one."""
    text = read_text(path, MAX_PROOF_BYTES)
    try:
        data = json.loads(text)
    except (ValueError, RecursionError) as error:
        cause = "it is nested too deeply" if isinstance(error, RecursionError) else error
        raise InputError(f"{path}: is not a proof file, which is JSON: {cause}") from None
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise InputError(f'{path}: is not a proof file: it lacks "format": "{FORMAT}"')
    if data.get("version") != VERSION:
        raise InputError(
            f"{path}: version: is {str(data.get('version'))[:20]}, and this release reads version {VERSION}; "
            "a newer file needs a newer sosclosure"
        )
    return from_json(data, spec)


def to_json(spec: Specification, proof: Proof | Run) -> dict[str, Any]:
    head = {"format": FORMAT, "version": VERSION}
    if isinstance(proof, Run):
        return head | {"counterexample": proof.to_json()}
    writer = _Writer()
    return head | {"construction": _construction(spec), **writer.proof(proof), "expressions": writer.table}


def from_json(data: dict[str, Any], spec: Specification) -> Proof | Run:
    try:
        if "counterexample" in data:
            return Run.from_json(data["counterexample"])
        if data["construction"] != _construction(spec):
            raise Rejected("it was made for another kind of property, or by an unknown translation")
        return _Reader(data["expressions"]).proof(data)
    except KeyError as error:
        raise Rejected(f"the proof is malformed: {str(error)[:40]} is missing or unknown") from None
    except (ValueError, TypeError) as error:
        raise Rejected(f"the proof is malformed: {error}") from None


def _construction(spec: Specification) -> str | None:
    """The checker builds the automaton again in the way that this names."""
    if not isinstance(spec, Temporal):
        return None
    return HOA_CONSTRUCTION if spec.formula is None else LTL_CONSTRUCTION


class _Writer(Encoder):
    def proof(self, proof: Proof) -> dict[str, Any]:
        invariance, claim = proof.invariance, proof.property
        if isinstance(claim, TripletCut):
            cuts = [{"triplet": list(triplet), **self._argument(cut)} for triplet, cut in claim.cuts.items()]
            body: dict[str, Any] = {"unrolled": claim.unrolled, "cuts": cuts}
        else:
            body = self._argument(claim)
        return {
            "property": {
                "narrowed": proof.narrowed,
                "literal": proof.literal,
                "merged": proof.merged,
                **body,
            },
            "confinement": {
                "stays": invariance.stays,
                "narrowing": self.formula(invariance.invariant),
                "start": self._evidence(invariance.evidence),
                **self._argument(invariance.argument),
            },
            "exit": proof.exit and proof.exit.to_json(),
        }

    def _argument(self, argument: Argument) -> dict[str, Any]:
        return {
            "certificates": [
                {
                    **c.form._asdict(),
                    "targets": list(c.form.targets),
                    "xi": str(c.xi),
                    "functions": [[*key, self.expr(function)] for key, function in c.functions.items()],
                }
                for c in argument.certificates
            ],
            "nodes": [
                node._asdict() | {"region": self.formula(node.region), "successors": list(node.successors)}
                for node in argument.nodes
            ],
            "evidence": self._evidence(argument.evidence),
            **({"safety": self._argument(argument.safety)} if argument.safety else {}),
        }

    def _evidence(self, evidence: Mapping[str, Evidence]) -> dict[str, Any]:
        return {name: list(map(self._step, steps)) for name, steps in evidence.items()}

    def _step(self, step: Step) -> Any:
        if isinstance(step, Cases):
            return {"cases": list(map(self.formula, step.cases))}
        if not isinstance(step, Positivstellensatz):
            return "intervals" if isinstance(step, Intervals) else "z3"
        return {
            "axes": [[self.generator(g), str(c), str(r), bounded] for g, c, r, bounded in step.chart.axes],
            "enclosures": [
                [self.generator(inner), list(map(str, domain)), list(map(str, coefficients)), str(remainder)]
                for inner, domain, coefficients, remainder in step.chart.enclosures
            ],
            "atoms": list(map(self.formula, step.atoms)),
            "terms": [
                {
                    "factors": list(factors),
                    "basis": [list(map(int, exponent)) for exponent in squares.basis],
                    "rows": [list(map(str, row)) for row in squares.rows],
                    "weights": list(map(str, squares.weights)),
                }
                for factors, squares in step.terms
            ],
            "multiples": [[atom, [[list(e), str(c)] for e, c in terms]] for atom, terms in step.multiples],
        }


class _Reader(Decoder):
    def proof(self, data: dict[str, Any]) -> Proof:
        confined, claim = typed(data["confinement"], dict), typed(data["property"], dict)
        invariance = Invariance(
            self.formula(confined["narrowing"]),
            typed(confined["stays"], bool),
            self._argument(confined),
            self._evidence(confined["start"]),
        )
        return Proof(
            invariance,
            self._cuts(claim) if "cuts" in claim else self._argument(claim),
            typed(claim["narrowed"], bool),
            typed(claim["literal"], bool),
            None if data["exit"] is None else Run.from_json(data["exit"]),
            typed(claim["merged"], bool),
        )

    def _cuts(self, data: dict[str, Any]) -> TripletCut:
        cuts = {}
        for cut in typed(data["cuts"], list):
            before, middle, after = whole_numbers(cut["triplet"])
            cuts[before, middle, after] = self._argument(cut)
        return TripletCut(typed(data["unrolled"], bool), cuts)

    def _argument(self, data: dict[str, Any]) -> Argument:
        nodes = tuple(
            Node(
                typed(node["state"], int),
                self.formula(node["region"]),
                whole_numbers(node["successors"]),
                *(typed(node[flag], bool) for flag in ("initial", "forbidden", "recurrent")),
            )
            for node in typed(data["nodes"], list)
        )
        certificates = tuple(map(self._certificate, typed(data["certificates"], list)))
        if "safety" in data and "safety" in data["safety"]:
            raise Rejected("an argument for the forbidden sets has another inside it")
        safety = self._argument(data["safety"]) if "safety" in data else None
        return Argument(nodes, certificates, self._evidence(data["evidence"]), safety)

    def _certificate(self, data: Any) -> Certificate:
        rule, goal = (cast(Any, typed(data[key], str)) for key in ("rule", "goal"))
        shape = whole_numbers(data["targets"]), typed(data["ranked"], bool), typed(data["depth"], int)
        functions = {(i, j): self.expr(place) for i, j, place in map(whole_numbers, data["functions"])}
        return Certificate(Form(rule, goal, *shape), functions, number(data["xi"]))

    def _evidence(self, data: Any) -> dict[str, Evidence]:
        return {name: tuple(map(self._step, typed(steps, list))) for name, steps in typed(data, dict).items()}

    def _step(self, data: Any) -> Step:
        if data in ("intervals", "z3"):
            return Intervals() if data == "intervals" else Decision()
        if "cases" in typed(data, dict):
            return Cases(tuple(map(self.formula, typed(data["cases"], list))))
        axes = (Axis(self.generator(g), number(c), number(r), typed(b, bool)) for g, c, r, b in data["axes"])
        enclosures = (
            Enclosure(
                typed(self.generator(inner), Call),
                Interval(*map(number, typed(domain, list))),
                tuple(map(number, typed(coefficients, list))),
                number(remainder),
            )
            for inner, domain, coefficients, remainder in data["enclosures"]
        )
        multiples = (
            Multiple(typed(atom, int), tuple((exponents(e), number(c)) for e, c in terms))
            for atom, terms in data["multiples"]
        )
        return Positivstellensatz(
            Chart(tuple(axes), tuple(enclosures)),
            tuple(typed(self.formula(atom), Atom) for atom in data["atoms"]),
            tuple(Term(whole_numbers(term["factors"]), _squares(term)) for term in data["terms"]),
            tuple(multiples),
        )


def _squares(data: dict[str, Any]) -> Squares:
    rows = [list(map(number, typed(row, list))) for row in data["rows"]]
    if any(entry.q != 1 for row in rows for entry in row):
        raise Rejected("the coefficients of a square must be whole numbers")
    return Squares(
        tuple(map(exponents, data["basis"])),
        tuple(tuple(int(entry.p) for entry in row) for row in rows),
        tuple(map(number, typed(data["weights"], list))),
    )
