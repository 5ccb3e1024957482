"""LTL, Büchi automata and the HOA format."""
