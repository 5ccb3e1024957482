"""Proofs about problems with inputs: that one controller works, or that none does."""
