"""Likelihood, least squares, MCMC and diagnostics."""
