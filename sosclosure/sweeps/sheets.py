"""The text of a results file: written as plain CSV, and read however a spreadsheet saved it again."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import get_args

from sosclosure.check.verdicts import Verdict
from sosclosure.errors import InputError
from sosclosure.language.tokens import shown
from sosclosure.model.scope import at
from sosclosure.runtime.isolation import Status
from sosclosure.sweeps.columns import COLUMNS, FORMAT, FORMAT_NAME, PARAMETER, REAL, WHOLE, Row, is_ours

_FORMULA = re.compile(r"[\s']*[=+\-@\uff1d\uff0b\uff0d\uff20]")
_NEGATIVE_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([,. '\u00a0\u202f\u2019][0-9]{3})+")
_CHOICES = {"verdict": get_args(Verdict), "status": get_args(Status)}
_KEYS = {"task": r"t[0-9a-f]{12}-[0-9a-f]{12}", "fingerprint": r"p[0-9a-f]{24}"}


@dataclass
class Sheet:
    """`strays` are the lines that are no whole row of a sweep, such as one that a crash cut short."""

    columns: list[str] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)
    strays: list[Row] = field(default_factory=list)


def escape(cell: str) -> str:
    return "'" + cell if _FORMULA.match(cell) and not _NEGATIVE_NUMBER.fullmatch(cell) else cell


def unescape(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def rows_text(columns: Sequence[str], rows: Iterable[Row], *, header: bool = False) -> str:
    """Columns that a user added are the user's, formulas and all."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows([columns] * header)
    for row in rows:
        writer.writerow(escape(row.get(c, "")) if is_ours(c) else row.get(c, "") for c in columns)
    return text.getvalue()


def parse(text: str) -> Sheet:
    if not text.strip():
        return Sheet()
    delimiter, records = _records(text)
    sheet = Sheet(_columns(records[0][1], max(len(cells) for _, cells in records)))
    for line, cells in records[1:]:
        row = dict(zip(sheet.columns, cells + [""] * len(sheet.columns), strict=False))
        row |= {name: unescape(cell.strip()) for name, cell in row.items() if is_ours(name)}
        with at(f"line {line}"):
            if _is_whole(row):
                sheet.rows.append(row | _understood(row, delimiter))
            else:
                sheet.strays.append(row)
    return sheet


def _records(text: str) -> tuple[str, list[tuple[int, list[str]]]]:
    """The delimiter, and each record from the header on with the number of its line."""
    # Excel's mark of the delimiter. The line is kept, for the numbering.
    text = re.sub(r'\A"?sep=."?(?=\n)', "", text)
    first = next((line for line in text.split("\n") if re.search(r"\w", line)), "")
    delimiter = max(",;\t|", key=first.count)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        records = [(reader.line_num, cells) for cells in reader if any(cell.strip() for cell in cells)]
    except csv.Error:
        records = []
    for _, cells in records:
        while not cells[-1].strip():
            cells.pop()
    missing = [name for name in COLUMNS if not records or name not in map(_column, records[0][1])]
    if missing and FORMAT_NAME not in text:
        raise InputError("exists and is not a sweep's results file, so it is left alone; choose another name")
    if missing:
        for mark in dict.fromkeys(re.findall(rf"{FORMAT_NAME}[0-9]+", text)):
            _require_known(mark)
        raise InputError(
            f"its first line must be the header, and lacks the column {missing[0]!r}; "
            "restore it, or choose another name"
        )
    return delimiter, records


def _column(written: str) -> str:
    name = re.sub(r"[\s-]", "_", written.strip().lower())
    if name.startswith(PARAMETER):
        return PARAMETER + written.strip()[len(PARAMETER) :]
    return name if name in COLUMNS else written.strip()


def _columns(written: list[str], width: int) -> list[str]:
    padded = written + [""] * (width - len(written))
    names = [_column(name) or f"column {number}" for number, name in enumerate(padded, 1)]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"has two columns named {shown(name)}; rename or remove one")
    return names


def _require_known(mark: str) -> None:
    if mark != FORMAT:
        raise InputError(
            f"has the format {shown(mark)}, and this version of sosclosure reads {FORMAT!r}; "
            "upgrade it, or choose another name"
        )


def _is_whole(row: Row) -> bool:
    if re.fullmatch(rf"{FORMAT_NAME}[0-9]+", row["format"].lower()):
        _require_known(row["format"].lower())
        return True
    if any(FORMAT in cell for cell in row.values()):
        raise InputError("its cells are not under their headings; mend the line or delete it")
    return False


def _understood(row: Row, delimiter: str) -> Row:
    """The cells that a sweep relies on, in the spelling that it writes."""
    patterns = _KEYS | {name: "|".join(choices) for name, choices in _CHOICES.items()}
    found: dict[str, str | None] = {"format": FORMAT}
    found |= {n: row[n].lower() if re.fullmatch(p, row[n].lower()) else None for n, p in patterns.items()}
    found |= {name: _whole(row[name]) for name in WHOLE if row[name]}
    found |= {name: _real(row[name], delimiter) for name in REAL if row[name]}
    for name, cell in found.items():
        if cell is None:
            raise InputError(
                f"{shown(row[name])} is not clear as a value of {name!r}; mend it, or delete the line to "
                "run its task again"
            )
    return {name: cell or "" for name, cell in found.items()}


def _whole(cell: str) -> str | None:
    if match := re.fullmatch(r"([0-9]{1,18})([.,]0{1,2})?", cell):
        return match[1]
    # 1.000 could be one or a thousand.
    if _GROUPED.fullmatch(cell) and len(cell) < 24 and not re.fullmatch(r"[0-9]+[.,]000", cell):
        return re.sub(r"[^0-9]", "", cell)
    return None


def _real(cell: str, delimiter: str) -> str | None:
    # Among commas, 1,234 could have a decimal comma or thousands.
    if delimiter == "," and "," in cell and _GROUPED.fullmatch(cell):
        return None
    cell = cell.replace(",", ".")
    is_number = re.fullmatch(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,3})?", cell)
    return cell if is_number and math.isfinite(float(cell)) else None
