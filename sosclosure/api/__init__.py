"""One file for each function that users call."""
