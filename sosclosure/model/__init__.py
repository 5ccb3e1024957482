"""Systems, specifications and problem files."""
