"""Fit compartmental models to tables of tuberculosis cases."""

__version__ = "0.1.0"
