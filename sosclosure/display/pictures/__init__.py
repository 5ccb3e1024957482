"""Pictures of sets, runs and certificates. Only `plots` is called from outside."""
