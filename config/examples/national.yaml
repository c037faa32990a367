# Three countries with age, HIV and migration. docs/library.md says where to download the files.
# Run with: snakemake --cores 4 --configfile config/examples/national.yaml
format_version: 1
title: Tuberculosis in Ethiopia, South Africa and the United Kingdom
datasets:
  ethiopia: &country
    title: Ethiopia
    region: ETH
    files: [data/who/notifications.csv, data/who/outcomes.csv, data/who/estimates.csv]
    since: 2000
    demography:
      hiv_prevalence: {file: data/national/hiv_prevalence.csv}
      art_coverage: {file: data/national/art_coverage.csv}
      child_share: {file: data/national/child_share.csv}
    models: [national]
  south_africa: {<<: *country, title: South Africa, region: ZAF}
  united_kingdom: {<<: *country, title: the United Kingdom, region: GBR}
