"""Work made of many evaluations: sweeps, the frontier, the least margin and the paper's figures."""
