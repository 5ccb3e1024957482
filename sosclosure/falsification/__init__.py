"""The search for runs that violate a property, leave the state set or meet an undefined value."""

from sosclosure.falsification.falsifier import Findings
from sosclosure.falsification.stages import falsify

__all__ = ["Findings", "falsify"]
