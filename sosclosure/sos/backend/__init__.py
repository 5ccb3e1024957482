"""Semidefinite programs, and their solution through cvxpy."""
