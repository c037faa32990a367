"""The posterior density: observations, priors and likelihood for one model and region."""
