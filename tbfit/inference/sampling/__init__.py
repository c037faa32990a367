"""MCMC with emcee, for any density over unconstrained parameters."""
