"""The trusted replay of runs that violate a property."""
