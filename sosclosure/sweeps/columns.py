"""The columns of a sweep's results."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

# Cells by column, as text and unescaped.
Row = dict[str, str]

FORMAT_NAME = "sosclosure-sweep-"
FORMAT = FORMAT_NAME + "1"
PARAMETER = "define_"
SIZES = ("sdp_scalars", "sdp_equations", "sdp_largest_block")
WHOLE = ("degree", "certificate_degree", *SIZES, "memory")
REAL = ("seconds", "timeout")
SETTINGS = ("problem", "method", "degree", "tau", "solver", "engine", "narrow")
FINDINGS = ("verdict", "seconds", "status", "certificate", "certificate_degree", *SIZES, "message")
# The format comes last, so that a row which has it is whole.
BOOKKEEPING = ("timeout", "memory", "file", "version", "fingerprint", "task", "format")
COLUMNS = (*SETTINGS, *FINDINGS, *BOOKKEEPING)


def header(others: Iterable[str]) -> list[str]:
    """Parameters follow the settings. Columns that a user added come last."""
    extra = [name for name in dict.fromkeys(others) if name not in COLUMNS]
    parameters = [name for name in extra if name.startswith(PARAMETER)]
    return [*SETTINGS, *parameters, *FINDINGS, *BOOKKEEPING, *(n for n in extra if n not in parameters)]


def is_ours(column: str) -> bool:
    return column in COLUMNS or column.startswith(PARAMETER)


def one_line(text: str) -> str:
    """Text that can be stored: one line, with no control character or undecodable byte."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in " ".join(text.split()))


def frame(rows: Sequence[Mapping[str, Any]], columns: Sequence[str]) -> pd.DataFrame:
    import pandas as pd

    table = {}
    for name in columns:
        cells = [None if row.get(name) == "" else row.get(name) for row in rows]
        numeric = name in (*WHOLE, *REAL, "tau") or name.startswith(PARAMETER)
        numbers = _numbers(cells) if numeric else None
        if numbers is None:
            table[name] = pd.Series([cell or "" for cell in cells])
        else:
            table[name] = pd.Series(numbers, dtype="Int64" if name in WHOLE else "float64")
    return pd.DataFrame(table)


def _numbers(cells: Sequence[Any]) -> list[float | None] | None:
    try:
        return [None if cell is None else float(Fraction(cell)) for cell in cells]
    except (ValueError, ArithmeticError):
        return None


def table_text(table: pd.DataFrame) -> str:
    """For a terminal, with a dash where there is no value."""
    cells = table.round({"seconds": 2}).astype(object)
    return str(cells.where(table.notna() & (cells.astype(str) != ""), "-").to_string(index=False))
