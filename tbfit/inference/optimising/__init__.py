"""Optima of the posterior: least squares and profile likelihoods."""
