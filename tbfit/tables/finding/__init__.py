"""Stage 2: the table in a grid, with each column's role and each row's labels."""
