"""Exact proofs about discrete-time dynamical systems, by sums of squares."""
