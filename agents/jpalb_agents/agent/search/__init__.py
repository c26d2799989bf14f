"""From the scores of a network to a set of APs, with a few solves."""
