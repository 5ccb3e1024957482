"""Certificates that users bring: reading them, examining them, and saying what is wrong."""
