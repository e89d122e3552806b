"""The exact and the Bayesian search for the lowest cost."""
