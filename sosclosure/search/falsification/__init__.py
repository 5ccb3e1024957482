"""The search for runs that violate a property, leave the state set or meet an undefined value."""

from sosclosure.search.falsification.hunt import Findings
from sosclosure.search.falsification.stages import falsify

__all__ = ["Findings", "falsify"]
