"""The checks behind `decompose`, `minimize` and `Program`."""
