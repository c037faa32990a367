"""R0, equilibria, stability and sensitivity. Nothing here needs data."""
