"""The obligations of a proof in SMT-LIB, for a solver of the reviewer's own."""
