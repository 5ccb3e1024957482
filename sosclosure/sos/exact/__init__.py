"""From approximate solutions to exact ones."""
