"""The search for bounds on the probability of safety."""
