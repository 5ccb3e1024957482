"""How one task ended."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING

from sosclosure.runtime.isolation import Status
from sosclosure.sweeps.columns import SIZES, Row, one_line

if TYPE_CHECKING:
    from sosclosure.results.result import Result

_LONGEST_MESSAGE = 2000


@dataclass(frozen=True)
class Findings:
    status: Status
    message: str
    seconds: float
    verdict: str = "unknown"
    certificate: str | None = None
    certificate_degree: int | None = None
    sdp_scalars: int | None = None
    sdp_equations: int | None = None
    sdp_largest_block: int | None = None

    def cells(self) -> Row:
        texts = {"seconds": f"{self.seconds:.4f}", "message": one_line(self.message)[:_LONGEST_MESSAGE]}
        return {name: "" if value is None else str(value) for name, value in asdict(self).items()} | texts


def findings_of(result: Result) -> Findings:
    status: Status = "finished" if result.verdict in ("proved", "refuted") else result._ending
    sizes = (int(result.statistics[name]) if name in result.statistics else None for name in SIZES)
    kind = result.certificate.kind if result.certificate is not None else None
    return Findings(status, result.message, result.seconds, result.verdict, kind, result.degree, *sizes)
