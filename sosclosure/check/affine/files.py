"""A reachability argument as a JSON value."""

from collections.abc import Callable, Mapping
from typing import Any

from sosclosure.algebra.intervals import Interval
from sosclosure.check.affine.rule import Reach
from sosclosure.check.emptiness import Evidence
from sosclosure.check.encoding import Decoder, Encoder, number, typed


def write_reach(
    writer: Encoder, reach: Reach, write_evidence: Callable[[Mapping[str, Evidence]], Any]
) -> dict[str, Any]:
    consequences = list(enumerate(reach.consequences.items()))
    return {
        "steps": reach.steps,
        "bits": reach.bits,
        "block": reach.block,
        "returning": reach.returning,
        "bounds": [[writer.expr(term), *map(str, side.ends)] for term, side in reach.bounds.items()],
        "sides": [[writer.expr(test), side] for test, side in reach.sides.items()],
        "shifts": {name: writer.expr(shift) for name, shift in reach.shifts.items()},
        "consequences": [[writer.formula(s), writer.formula(wider)] for _, (s, (wider, _)) in consequences],
        "evidence": write_evidence({f"consequence {n}": steps for n, (_, (_, steps)) in consequences}),
    }


def read_reach(reader: Decoder, data: Any, read_evidence: Callable[[Any], Mapping[str, Evidence]]) -> Reach:
    evidence = read_evidence(typed(data, dict)["evidence"])
    return Reach(
        typed(data["steps"], int),
        {
            reader.expr(term): Interval(number(low), number(high))
            for term, low, high in typed(data["bounds"], list)
        },
        {reader.expr(test): typed(side, bool) for test, side in typed(data["sides"], list)},
        typed(data["bits"], int),
        typed(data["block"], int),
        {
            reader.formula(region): (reader.formula(wider), evidence[f"consequence {n}"])
            for n, (region, wider) in enumerate(typed(data["consequences"], list))
        },
        {name: reader.expr(shift) for name, shift in typed(data.get("shifts", {}), dict).items()},
        typed(data.get("returning", True), bool),
    )
