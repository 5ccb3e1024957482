"""Ways to divide the product into nodes, so that its graph shows what cannot happen."""
