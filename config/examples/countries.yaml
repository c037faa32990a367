# Every country with ten years of counts in WHO's files.
#   tbfit fetch who
#   snakemake --cores 4 --configfile config/examples/countries.yaml
format_version: 1
title: Tuberculosis by country

datasets:
  countries:
    files: [data/who/notifications.csv, data/who/estimates.csv, data/who/outcomes.csv]
    regions: all                 # or a list, such as [ETH, KEN, UGA]
    min_periods: 10
    models: [two_latent]
