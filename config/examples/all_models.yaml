# All five published models, fitted to North Shoa and compared.
#   snakemake --cores 4 --configfile config/examples/all_models.yaml
format_version: 1
title: Five models for North Shoa Zone

datasets:
  north_shoa:
    title: North Shoa Zone, Oromia
    files: data/north_shoa.csv
    corrections: data/north_shoa_corrections.csv
    population: 1550000
    models: [drug_resistance, seicrs, dual_treatment, mseir, seiqjvr]
