"""Counterexample-guided synthesis: a learner fits samples, and a verifier finds the points it has missed."""
