"""Figures and HTML, from stored results only."""
