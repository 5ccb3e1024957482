"""The problems in tests/cases, with the true verdict of each."""

from pathlib import Path

CASES = Path(__file__).parent / "cases"
EXPECTED = dict(line.split() for line in (CASES / "expected.tsv").read_text().splitlines()[1:])


def case(name):
    return CASES / f"{name.removesuffix('.toml')}.toml"


def named(folder):
    return [name for name in EXPECTED if name.startswith(f"{folder}/")]
