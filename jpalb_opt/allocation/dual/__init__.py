"""The fast solver, on the Lagrange dual. `solver` is its door, and README.md derives it."""
