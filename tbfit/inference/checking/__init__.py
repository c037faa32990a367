"""Whether a fit can be trusted: predictive checks, cross-validation, calibration, verdict."""
