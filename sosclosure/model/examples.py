"""The problems that ship with the package."""

from importlib import resources

from sosclosure.errors import InputError
from sosclosure.language.meaning import suggestion
from sosclosure.language.tokens import shown
from sosclosure.model.loading import load
from sosclosure.model.problem import Problem

_FOLDER = resources.files("sosclosure") / "examples"


def example_names() -> list[str]:
    """The names that `example` takes.

    Returns:
        A sorted list.

    >>> import sosclosure as sc
    >>> "thermostat" in sc.example_names()
    True
    """
    return sorted(
        file.name.removesuffix(".toml") for file in _FOLDER.iterdir() if file.name.endswith(".toml")
    )


def example(name: str) -> Problem:
    """One of the problems that ship with the package, such as "two-room".

    Args:
        name: One of `example_names()`.

    Returns:
        The `Problem`.

    >>> import sosclosure as sc
    >>> sc.example("two-room").symbols
    (x1, x2)
    """
    stem, names = str(name).lower().removesuffix(".toml").replace("_", "-"), example_names()
    if stem not in names:
        raise InputError(f"there is no example {shown(str(name))}; {suggestion(stem, names, 'examples')}")
    with resources.as_file(_FOLDER / f"{stem}.toml") as path:
        return load(path)
