"""How one task ended."""

from __future__ import annotations

import signal
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Literal

from sosclosure.sweeps.columns import SIZES, Row, one_line

if TYPE_CHECKING:
    from sosclosure.results.result import Result

Status = Literal["finished", "timeout", "memory", "crashed"]
_LONGEST_MESSAGE = 2000


@dataclass(frozen=True)
class Outcome:
    status: Status
    message: str
    seconds: float
    verdict: str = "unknown"
    certificate: str | None = None
    certificate_degree: int | None = None
    sdp_scalars: int | None = None
    sdp_equations: int | None = None
    sdp_largest_block: int | None = None

    @property
    def is_decided(self) -> bool:
        return self.verdict in ("proved", "refuted")

    def cells(self) -> Row:
        texts = {"seconds": f"{self.seconds:.4f}", "message": one_line(self.message)[:_LONGEST_MESSAGE]}
        return {name: "" if value is None else str(value) for name, value in asdict(self).items()} | texts


def outcome_of(result: Result) -> Outcome:
    status: Status = "finished"
    if result.verdict not in ("proved", "refuted"):
        status = "crashed" if result._ending == "killed" else result._ending
    sizes = (int(result.statistics[name]) if name in result.statistics else None for name in SIZES)
    kind = result.certificate.kind if result.certificate is not None else None
    return Outcome(status, result.message, result.seconds, result.verdict, kind, result.degree, *sizes)


def ending_text(code: int) -> str:
    """`code` is an exit code, or minus the number of a signal."""
    return f"exit code {code}" if code >= 0 else f"signal {-code} ({signal.strsignal(-code)})"
