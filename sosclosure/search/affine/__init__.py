"""Proofs for affine and piecewise affine systems that need no semidefinite program."""
