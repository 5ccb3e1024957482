"""Rules for systems with noise. Each gives exact bounds on a probability."""
