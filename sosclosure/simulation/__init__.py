"""Runs and samples in floating point. They guide the searches and prove nothing."""
