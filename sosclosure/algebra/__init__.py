"""Exact expressions, sets, interval arithmetic and polynomial enclosures."""
