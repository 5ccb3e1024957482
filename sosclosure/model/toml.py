"""TOML as people type it."""

import re
import tomllib
from decimal import Decimal, InvalidOperation
from typing import Any

from sosclosure.algebra.limits import MAX_DIGITS, MAX_NESTING, refuse_above
from sosclosure.algebra.tokens import shown
from sosclosure.errors import InputError

# Strings and comments are matched whole, so that nothing inside them is taken for TOML's own syntax.
_PIECE = re.compile(
    r"(?P<comment>#[^\n]*)"
    r'''|(?P<long>"""(?:[^\\]|\\.)*?"{3,5}|\'\'\'.*?\'{3,5})'''
    r'''|(?P<path>(?i:hoa)["']?[^\S\n]*=[^\S\n]*)"(?P<file>[^"\n]*\\[^"\n]*)"'''
    r"""|(?P<string>"(?:[^"\\\n“”]|\\.)*"|'[^'\n‘’]*')"""
    r"""|(?P<smart>["“”„](?P<double>[^"“”„\n]*)["“”]|['‘’‚](?P<single>[^'‘’‚\n]*)['‘’])"""
    r"""|(?P<unclosed>["'“”„‘’‚][^\n]*)"""
    r"|(?P<word>[\w\u0300-\u036f]+)"
    r"|(?P<other>[^\n -~])",
    re.DOTALL,
)


def read_toml(text: str) -> dict[str, Any]:
    """The tables of a document. Floats are Decimals, so that they keep their exact value."""
    mended = _PIECE.sub(_mended, text)
    _refuse_deep(_PIECE.sub(lambda piece: piece["word"] or "", mended))
    try:
        return tomllib.loads(mended, parse_float=_exact)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_explained(str(error), text, mended)) from None
    except InputError:
        raise
    except ValueError:
        refuse_above(MAX_DIGITS, len(text), "digits in an exact number")
        raise


def _exact(text: str) -> Decimal:
    try:
        return Decimal(text)
    except InvalidOperation:
        refuse_above(MAX_DIGITS, MAX_DIGITS + 1, f"digits in an exact number, in {shown(text)}")
        raise


def _mended(piece: re.Match[str]) -> str:
    text = piece.group()
    if piece["path"]:
        # The backslashes of a Windows path are not escapes: "new\\table.hoa" holds no tab.
        return piece["path"] + '"' + re.sub(r"\\{1,2}", "/", piece["file"]) + '"'
    if piece["smart"]:
        content = piece["double"] or piece["single"] or ""
        return '"' + content.replace("\\", "\\\\").replace('"', '\\"') + '"'
    if piece["word"] and not text.isascii():
        return f'"{text}"'
    if piece["other"]:
        return "-" if text in "−–" else " " if text.isspace() or text in "\u200b\u2060\ufeff" else text
    return text


def _refuse_deep(skeleton: str) -> None:
    """tomllib recurses into brackets, and takes quadratic time over dotted keys."""
    depth = 0
    for bracket in re.findall(r"[][{}]", skeleton):
        depth = depth + 1 if bracket in "[{" else max(depth - 1, 0)
        refuse_above(MAX_NESTING, depth, "levels of nested lists and tables")
    for stretch in re.split(r"[\n,=]", skeleton):
        refuse_above(MAX_NESTING, stretch.count("."), "levels of nested lists and tables")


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
        return 'close the quotes on the same line, or use """ around several lines; backslashes need single quotes'
    if re.search(r"(?<![\w.])\d+,\d", value) and not re.search(r"[\"'a-df-zA-DF-Z]", value):
        return "decimals are written with a point, not a comma"
    if key.startswith("["):
        return "a table starts with its name alone on a line, such as [dynamics]"
    if not value or not re.fullmatch(r"[\w\"'.-]+", key):
        return 'each line is name = "value", such as x = "x/2", and a comment starts with #'
    if value[0] in "[(":
        return 'a list is written [a, b], with any expression in double quotes, as in ["-pi/10", 0.5]'
    if value[0] in "\"'“”„‘’":
        return "put the whole value in one pair of double quotes, and start a comment with #"
    return f'put an expression in double quotes: {key[:40]} = "{value[:60]}"'
