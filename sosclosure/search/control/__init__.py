"""The search for a controller, or for a state from which none can win. Nothing here is trusted."""
