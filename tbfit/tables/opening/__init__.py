"""Stage 1: a file becomes grids of text cells, with the corrections applied."""
