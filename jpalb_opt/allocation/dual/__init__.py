"""The fast solver, on the Lagrange dual. `solver` is its door, and docs/solver.md derives it."""
