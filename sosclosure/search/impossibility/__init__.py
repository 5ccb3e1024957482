"""The search for a proof that no certificate of some kind exists. Nothing here is trusted."""

from sosclosure.search.impossibility.refuting import refute

__all__ = ["refute"]
