# How much does North Shoa's R0 depend on the choices behind it?
#   snakemake --cores 4 --configfile config/examples/variants.yaml
format_version: 1
title: North Shoa under other assumptions

datasets:
  north_shoa_variants:
    title: North Shoa Zone, Oromia
    files: data/north_shoa.csv
    corrections: data/north_shoa_corrections.csv
    population: 1550000
    variants:
      without_2016:
        title: The doubled 2016 left out
        corrections: data/north_shoa_without_2016.csv
    models:
      drug_resistance:
        profile: [gamma, start_rate]
        variants:
          papers_priors:
            title: Priors around the paper's values
            parameters:
              beta: &paper
                prior: lognormal(median=0.35, sigma=0.5)
                source: The paper's value; the spread is an assumption
              epsilon: {<<: *paper, prior: "lognormal(median=0.2, sigma=0.5)"}
              gamma: {<<: *paper, prior: "lognormal(median=0.75, sigma=0.5)"}
              alpha: {<<: *paper, prior: "lognormal(median=0.19, sigma=0.5)"}
              k: {<<: *paper, prior: "logitnormal(median=0.7, sigma=1)"}
          few_susceptible:
            title: Fewer people susceptible
            parameters:
              susceptible_share: 0.2 to 0.5
          equilibrium:
            title: Starting from the endemic equilibrium
            initial:
              start: equilibrium
              level: {cases: start_rate * population / 100000}
              solve_for: beta
