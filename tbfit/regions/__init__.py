"""Many regions side by side, pooled or not: their sums, and which of them stand out."""
