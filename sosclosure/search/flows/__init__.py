"""The search for proofs and infinite counterexamples in continuous time."""
