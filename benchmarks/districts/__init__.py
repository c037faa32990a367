"""Pooled fits on real and simulated districts: `make districts DATA=folder`."""
