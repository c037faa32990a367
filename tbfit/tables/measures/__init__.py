"""Stage 4: cells become the counts of each measure, checked against their totals."""
