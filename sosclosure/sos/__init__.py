"""Sum-of-squares programs. This layer knows nothing of dynamical systems."""
