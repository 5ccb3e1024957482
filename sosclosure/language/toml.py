"""TOML as people type it."""

import json
import re
import tomllib
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from sosclosure.algebra.limits import MAX_DIGITS, MAX_NESTING
from sosclosure.errors import InputError, LimitError

_QUOTES = "\"'“”„‘’‚"
# Strings and comments are matched whole, so that nothing inside them is taken for TOML's own syntax.
_PIECE = re.compile(
    r"(?P<comment>#[^\n]*)"
    r"|(?P<long>\"{3}(?:[^\\]|\\.?)*?(?:\"{3,5}|\Z)|'{3}.*?(?:'{3,5}|\Z))"
    r"|(?P<key>(?i:hoa)[^\S\n]*=[^\S\n]*)(?P<path>\"[^\"\n]+\")"
    r"|(?P<string>\"(?:[^\"\\\n]|\\.)*+\"|'[^'\n]*')"
    r"|(?P<smart>[\"“”„][^\"“”„\n]*[\"“”]|['‘’‚][^'‘’‚\n]*['‘’])"
    rf"|(?P<unclosed>[{_QUOTES}][^\n]*)"
    r"|(?P<word>[\w\u0300-\u036f]+)"
    r"|(?P<other>[^\n -~])",
    re.DOTALL,
)


def read_toml(text: str) -> dict[str, Any]:
    """The tables of a document. Floats are Decimals, so that they keep their exact value."""
    if text.lstrip().startswith("```") and text.rstrip().endswith("\n```"):
        # A block pasted from Markdown with its fence. The lines keep their numbers.
        text = re.sub("```.*", "", text.rstrip().removesuffix("```"), count=1)
    mended = _PIECE.sub(_mended, text)
    _refuse_huge(_PIECE.sub(lambda piece: piece["word"] or "\n" * piece.group().count("\n"), mended))
    try:
        return tomllib.loads(mended, parse_float=Decimal)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_explained(str(error), text, mended)) from None


def toml_table(heading: str, entries: Mapping[str, Any]) -> str:
    """One table, with each row of a matrix on a line of its own."""
    return f"[{heading}]\n" + "".join(f"{_pair(key, value)}\n" for key, value in entries.items())


def _pair(key: str, value: Any) -> str:
    return f"{key if re.fullmatch('[A-Za-z0-9_]+', key) else _quoted(key)} = {_written(value)}"


def _written(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(_pair(key, item) for key, item in value.items()) + " }"
    if isinstance(value, list):
        items = list(map(_written, value))
        is_long = any(isinstance(item, list | str) for item in value) and sum(map(len, items)) > 80
        return (
            "[\n" + "".join(f"    {item},\n" for item in items) + "]" if is_long else f"[{', '.join(items)}]"
        )
    if not isinstance(value, str):
        return str(value).lower()
    if "\n" not in value:
        return _quoted(value)
    return '"""\n' + "\n".join(_quoted(line)[1:-1] for line in value.split("\n")) + '"""'


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _mended(piece: re.Match[str]) -> str:
    text = piece.group()
    if piece["path"]:
        # The backslashes of a Windows path are not escapes, even before a t or an n.
        path = re.sub(r"\\\\|\\(?!u[0-9a-fA-F]{4})", "/", piece["path"])
        return " ".join(piece["key"].split()) + path if path != piece["path"] or not text.isascii() else text
    if piece["smart"]:
        return '"' + text[1:-1].replace("\\", "\\\\").replace('"', '\\"') + '"'
    if piece["word"] and not text.isascii():
        return f'"{text}"'
    if piece["other"]:
        return "-" if text in "−–" else " " if text.isspace() or text in "\u200b\u2060\ufeff" else text
    return text


def _refuse_huge(skeleton: str) -> None:
    """tomllib recurses into brackets, is slow on long dotted keys, and crashes on long numbers."""
    depth = 0
    for number, line in enumerate(skeleton.split("\n"), 1):
        deepest = max(stretch.count(".") for stretch in re.split("[,=]", line)) if "." in line else 0
        for bracket in re.findall(r"[][{}]", line):
            depth = depth + 1 if bracket in "[{" else max(depth - 1, 0)
            deepest = max(deepest, depth)
        if deepest > MAX_NESTING:
            raise LimitError(
                f"line {number}: past the limit of {MAX_NESTING} levels of nested lists and keys"
            )
        too_long = any(len(digits) > MAX_DIGITS for digits in re.findall(r"[\d_]+", line))
        if too_long or re.search(r"\d[eE][-+]?[\d_]{12}", line):
            raise LimitError(f"line {number}: past the limit of {MAX_DIGITS:,} digits in an exact number")


def _explained(complaint: str, text: str, mended: str) -> str:
    cause, _, where = complaint.rpartition(" (at ")
    lines = text.split("\n")
    position = re.match(r"line (\d+), column (\d+)", where)
    number = int(position[1]) if position else len(text.rstrip().split("\n"))
    line = lines[number - 1]
    place = f"line {number}"
    # Mending may have moved the columns.
    if position and len(mended.split("\n")[number - 1]) == len(line):
        place += f", column {position[2]}"
    key, equals, value = (part.strip() for part in line.partition("#")[0].partition("="))
    if equals and re.fullmatch(r"\w{1,40}", key):
        place += f", key {key}"
    return f"{place}: {cause[:1].lower()}{cause[1:200]}; {_advice(cause, key, value)}"


def _advice(cause: str, key: str, value: str) -> str:
    if "overwrite" in cause or "twice" in cause or "Duplicate" in cause:
        return "each key and table may appear only once; for a choice among maps, head each with [[dynamics]]"
    if "Unclosed array" in cause and not re.search(r"\d,0\d", value):
        return "a list is written [a, b], with any expression in double quotes"
    if "string" in cause or "Illegal character" in cause or 'Expected "\'"' in cause:
        return 'close the quotes on the same line, or put """ around several lines'
    if re.search(r"(?<![\w.])\d+,\d", value) and not re.search(r"[\"'a-df-zA-DF-Z]", value):
        return "decimals are written with a point, not a comma"
    if key.startswith("["):
        return "a table starts with its name alone on a line, such as [dynamics]"
    if not value or not re.fullmatch(r"[\w\"'.-]+", key):
        return 'each line is name = "value", such as x = "x/2", and a comment starts with #'
    if value[0] in "[(":
        return 'a list is written [a, b], with any expression in double quotes, as in ["-pi/10", 0.5]'
    if value[0] in _QUOTES:
        return "put the whole value in one pair of double quotes, and start a comment with #"
    return f'put an expression in double quotes: {key[:40]} = "{value[:60]}"'
