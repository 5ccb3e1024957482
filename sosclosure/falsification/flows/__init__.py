"""The search for runs of a flow that enter a set."""
