"""Results, certificates and messages, as users see them."""
