"""The powers for a given set of APs: two solvers, and the audit that both must pass."""
