"""From text and sympy to expressions and sets, and back."""
