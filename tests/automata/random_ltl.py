"""Seeded random formulas and words, shared by the tests of the automata."""

import csv
import random
from pathlib import Path

from sosclosure.automata.ltl import holds_on_lasso

# The specification patterns of Dwyer, Avrunin and Corbett, with the size of Spot's automaton for each.
with open(Path(__file__).with_name("ltl-patterns.tsv"), encoding="utf-8") as table:
    PATTERNS = list(csv.DictReader(table, delimiter="\t"))

INFIX = ["&", "|", "&", "|", "->", "<->", "xor", "U", "U", "R", "W", "M"]


def pick(rng, items):
    # Python promises the same sequence in every version for random(), but not for choice().
    return items[int(rng.random() * len(items))]


def random_formula(rng, size, brackets="({})"):
    if size <= 1:
        return pick(rng, [*"abc" * 8, "true", "false"])
    if size == 2 or rng.random() < 0.45:
        return pick(rng, "!XFGFG") + " " + brackets.format(random_formula(rng, size - 1, brackets))
    left = pick(rng, range(1, size - 1))
    sides = [brackets.format(random_formula(rng, part, brackets)) for part in (left, size - 1 - left)]
    return f" {pick(rng, INFIX)} ".join(sides)


def random_formulas(seed, count, brackets="({})"):
    rng = random.Random(seed)
    return [random_formula(rng, pick(rng, range(2, 14)), brackets) for _ in range(count)]


def random_word(rng, length, names="abc"):
    return [{name for name in names if rng.random() < 0.5} for _ in range(length)]


def random_lassos(rng, count, names="abc"):
    return [
        (random_word(rng, rng.randint(0, 4), names), random_word(rng, rng.randint(1, 4), names))
        for _ in range(count)
    ]


def assert_language(automaton, formula, *, satisfying=True, names="abc", words=200, seed=0):
    for word in random_lassos(random.Random(seed), words, names):
        assert automaton.accepts(*word) == (holds_on_lasso(formula, *word) == satisfying), (formula, word)
