"""Stage 3: labels such as 2016/17 or Hamle 2012 become spans of days."""
