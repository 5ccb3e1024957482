"""From polynomial identities to Gram matrices and linear equations."""
