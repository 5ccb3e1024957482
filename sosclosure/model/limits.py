"""Limits on problems, beside those on expressions. They may be raised but never lowered."""

MAX_PROBLEM_BYTES = 32_000_000
MAX_VARIABLES = 1_000
MAX_DISTURBANCES = 5_000
MAX_DEFINITIONS = 20_000
MAX_MAPS = 1_000
MAX_LABELS = 1_000
MAX_INPUT_VALUES = 1_000
MAX_HORIZON = 100_000
