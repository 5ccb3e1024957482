"""The parts of a proof file that are about inputs."""

from typing import Any

from sosclosure.check.argument_files import Reader, Writer
from sosclosure.check.control.rules import Controlled, Defeat, Laws
from sosclosure.check.encoding import typed
from sosclosure.check.proofs import Proof


def write_controller(writer: Writer, proof: Controlled) -> dict[str, Any]:
    return {"laws": _write_laws(writer, proof.laws), "bounds": writer.evidence(proof.evidence)}


def read_controller(reader: Reader, data: Any, proof: Proof) -> Controlled:
    return Controlled(_read_laws(reader, data["laws"]), proof, reader.evidence(data["bounds"]))


def write_defeat(writer: Writer, proof: Defeat) -> dict[str, Any]:
    return {
        "start": _write_laws(writer, proof.start),
        "replies": _write_laws(writer, proof.replies),
        "bounds": writer.evidence(proof.evidence),
        **writer.argument(proof.argument),
    }


def read_defeat(reader: Reader, data: Any) -> Defeat:
    start, replies = (_read_laws(reader, data[key]) for key in ("start", "replies"))
    return Defeat(start, replies, reader.argument(data), reader.evidence(data["bounds"]))


def _write_laws(writer: Writer, laws: Laws) -> dict[str, int]:
    return {name: writer.expr(law) for name, law in laws.items()}


def _read_laws(reader: Reader, data: Any) -> Laws:
    return {name: reader.expr(place) for name, place in typed(data, dict).items()}
