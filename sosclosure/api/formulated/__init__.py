"""The program behind a certificate, as users see it in sympy. `synthesis` poses and solves it."""
