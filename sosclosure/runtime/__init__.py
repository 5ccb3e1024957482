"""Processes, deadlines, and reading and writing files."""
