"""Lower bounds on polynomials, and the points that attain them."""
