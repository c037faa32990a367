"""Finding the table among titles and footers."""

HEAD_ROWS = 200
