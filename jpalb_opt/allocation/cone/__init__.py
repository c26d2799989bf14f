"""The reference solver: cone programs in CVXPY. `solver` is its door."""
