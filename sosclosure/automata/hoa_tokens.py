"""The tokens of a HOA file, and the Boolean expressions made of them."""

import re
from collections.abc import Callable, Iterator

from sosclosure.automata.bdd import FALSE, TRUE, Diagrams
from sosclosure.automata.formula import unquoted
from sosclosure.automata.limits import MAX_NESTING
from sosclosure.errors import InputError, LimitError

_TOKEN = re.compile(
    r"(?P<space>[\s\ufeff]+)"
    r"|(?P<comment>/\*)"
    r"|(?P<number>[0-9]+)"
    r"|(?P<header>[A-Za-z_][A-Za-z0-9_.-]*+:)"
    r"|(?P<word>[A-Za-z_][A-Za-z0-9_.-]*+)"
    r"|(?P<alias>@[A-Za-z0-9_.-]+)"
    r'|(?P<string>"(?:[^"\\]|\\.)*+")'
    r"|(?P<symbol>--[A-Za-z]+--|[][{}()!&|])",
    re.DOTALL,
)
_COMMENT_MARK = re.compile(r"/\*|\*/")


class Tokens:
    """A cursor on a file. `kind` and `text` describe the next token; the last has the kind "end"."""

    def __init__(self, source: str) -> None:
        self._source = source
        self._stream = self._scan()
        self._offset = self._previous = 0
        self.kind = self.text = ""
        self.take()

    def take(self) -> str:
        text, self._previous = self.text, self._offset
        self.kind, self.text = next(self._stream, ("end", ""))
        return text

    def skip(self, text: str) -> bool:
        """Take the next token if it is this one, in any letter case."""
        return self.text.lower() == text.lower() and bool(self.take())

    def expect(self, text: str) -> None:
        if not self.skip(text):
            raise self.unexpected(repr(text))

    def string(self) -> str:
        return unquoted(self.take())

    def number(self, what: str) -> int:
        if self.kind != "number":
            raise self.unexpected(what)
        if len(self.text) > 18:
            raise self.error(f"{what} has {len(self.text):,} digits, which is past every limit", LimitError)
        return int(self.take())

    def expression(self, atom: Callable[[], int], diagrams: Diagrams, depth: int = 0) -> int:
        """Read `t`, `f` and atoms joined by `! & | ( )`."""
        if depth > MAX_NESTING:
            raise self.error(f"brackets are nested more than the limit of {MAX_NESTING} deep", LimitError)
        total, product = FALSE, TRUE
        while True:
            negated = False
            while self.skip("!"):
                negated = not negated
            if self.skip("("):
                factor = self.expression(atom, diagrams, depth + 1)
                self.expect(")")
            else:
                factor = TRUE if self.skip("t") else FALSE if self.skip("f") else atom()
            product = diagrams.without(product, factor) if negated else diagrams.both(product, factor)
            if not self.skip("&"):
                total, product = diagrams.either(total, product), TRUE
                if not self.skip("|"):
                    return total

    def error(self, message: str, kind: type[InputError] = InputError) -> InputError:
        """An error at the token that was taken last."""
        return kind(f"{self._line(self._previous)}: {message}")

    def unexpected(self, wanted: str) -> InputError:
        found = "the file ends" if self.kind == "end" else f"found {self.text[:40]!r}"
        return InputError(f"{self._line(self._offset)}: expected {wanted}, but {found}")

    def _line(self, offset: int) -> str:
        return "line " + str(self._source.count("\n", 0, offset) + 1)

    def _scan(self) -> Iterator[tuple[str, str]]:
        position = 0
        while position < len(self._source):
            match = _TOKEN.match(self._source, position)
            if match is None:
                character = self._source[position]
                cause = "a string is never closed" if character == '"' else f"unexpected {character!r}"
                raise InputError(f'{self._line(position)}: {cause}; HOA has "strings" and /* comments */')
            if match.lastgroup == "comment":
                position = self._end_of_comment(position)
                continue
            if match.lastgroup != "space":
                self._offset = position
                yield str(match.lastgroup), match.group()
            position = match.end()

    def _end_of_comment(self, start: int) -> int:
        depth = 0
        for mark in _COMMENT_MARK.finditer(self._source, start):
            depth += 1 if mark.group() == "/*" else -1
            if depth == 0:
                return mark.end()
        raise InputError(f"{self._line(start)}: a comment is never closed with */")
