"""Model file -> equations -> compiled solver, and the library of models."""
