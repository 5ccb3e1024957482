"""Supporting invariants: where candidates come from, and how they become a chain of lemmas."""
