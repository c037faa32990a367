# Ethiopia from 2000, from WHO's files.
#   tbfit fetch who
#   snakemake --cores 4 --configfile config/examples/ethiopia.yaml
# Add the target `backtests` before --cores to see how earlier forecasts would have done.
format_version: 1
title: Tuberculosis in Ethiopia

datasets:
  ethiopia:
    title: Ethiopia
    files: [data/who/notifications.csv, data/who/estimates.csv, data/who/outcomes.csv]
    region: ETH
    models: [two_latent]
    cutoffs: [2013, 2016, 2019]
