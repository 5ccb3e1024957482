"""Reading expressions and sets from text. Nothing is evaluated."""

from sosclosure.algebra.expressions import Expr
from sosclosure.algebra.sets import Formula
from sosclosure.language.meaning import Names, Reader
from sosclosure.language.partial import Parsed
from sosclosure.language.trees import tree_of

__all__ = ["Parsed", "parse_expression", "parse_set"]


def parse_expression(text: str, names: Names) -> Parsed[Expr]:
    """Read an expression such as "x/2 + sin(y)", in which `names` gives each name its meaning."""
    return Reader(names).expression(tree_of(text))


def parse_set(text: str, names: Names) -> Parsed[Formula]:
    """Read a set such as "0 <= x <= 1 or y > 2", in which `names` gives each name its meaning."""
    return Reader(names).region(tree_of(text))
