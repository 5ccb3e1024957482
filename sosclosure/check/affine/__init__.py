"""The reachability rule for affine systems: k steps by matrix powers, then a box that returns into itself."""
