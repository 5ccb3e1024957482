"""How a `Program` is read, scaled, solved and refuted. Nothing here is trusted to judge an answer."""
