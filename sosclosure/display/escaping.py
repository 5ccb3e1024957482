"""Users' text, made inert for Markdown, LaTeX and matplotlib."""

import re

_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi rho sigma tau upsilon phi chi "
    "psi omega Gamma Delta Theta Lambda Xi Sigma Upsilon Phi Psi Omega"
)
_LONGEST_NAME = 40


def shortened(text: str, limit: int) -> str:
    """One printable line of at most `limit` characters."""
    line = "".join(letter if letter.isprintable() else " " for letter in text[: limit + 1])
    return line if len(line) <= limit else line[: limit - 1] + "…"


def markdown_text(text: str, limit: int = 2000) -> str:
    """Text that no renderer takes for HTML, Markdown or mathematics."""

    def entity(match: re.Match[str]) -> str:
        code = f"&#{ord(match.group())};"
        # MathJax reads the page after entities are decoded, but never across an element.
        return f"<span>{code}</span>" if match.group() in "$\\" else code

    return re.sub(r"[\\`*_\[\]<>&$|~#@]|:(?=/)", entity, shortened(text, limit))


def latex_name(name: str) -> str:
    """A name in maths mode, with x12 as x_{12} and theta as the letter."""
    # Renderers disagree on escapes, so any character with a meaning in LaTeX or HTML is replaced.
    name = re.sub(r"[^\w .,+/=()…-]", "?", shortened(name, _LONGEST_NAME))
    indexed = re.fullmatch(r"([^\W\d_]+)(?:([0-9]+)|_([^\W_]+))", name)
    if indexed:
        return f"{_word(indexed[1])}_{{{indexed[2] or _word(indexed[3])}}}"
    return _word(name)


def _word(word: str) -> str:
    if word in _GREEK.split():
        return rf"{{\{word}}}"
    if word.isalnum() and (len(word) == 1 or word.isdigit()):
        return word
    return r"\mathit{" + word.replace("_", r"\_").replace(" ", r"\ ") + "}"


def plot_text(text: str, limit: int = _LONGEST_NAME) -> str:
    """Text that matplotlib does not take for mathtext."""
    return shortened(text, limit).replace("$", r"\$")
