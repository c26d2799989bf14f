"""The networks that map an observation to one logit an AP."""
