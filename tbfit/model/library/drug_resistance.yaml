format_version: 1
title: Drug resistance
about: First-line treatment cures most cases; the others resist it and need second-line drugs.
source: >-
  Otoo, Tilahun, Osman and Wole, "Modeling the dynamics of tuberculosis with drug resistance in
  North Shoa Zone, Oromiya Regional State, Ethiopia" (2021), doi 10.28919/cmbn/5163

compartments:
  S: Susceptible
  E: Exposed
  I: Infectious
  R_ES: Resistant to first-line drugs
  R: Recovered
infected: [E, I]

# Each value is the paper's. Fits use the priors, and `in_fits` where it is given.
parameters:
  Theta:
    value: 1
    in_fits: 0.021 * population
    about: Births a year
    source: The paper's 35,055 a year, for a zone of about 1.69 million
  beta:
    value: 0.35
    prior: lognormal(median=2, sigma=0.6)
    about: Transmission rate
    source: >-
      Assumption, wide enough for most of the R0 values in Ma and others, "Quantifying TB
      transmission: a systematic review of reproduction number and serial interval estimates"
  epsilon:
    value: 0.2
    prior: 0.15 to 2
    about: Rate at which the exposed fall ill
    source: Assumption, that those who fall ill do so half a year to seven years after infection
  alpha:
    value: 0.19
    prior: 0.08 to 0.45
    about: Death rate of untreated TB
    source: >-
      Between the smear-negative (0.025) and smear-positive (0.389) rates of Ragonnet and others,
      "Revisiting the natural history of pulmonary tuberculosis"; the spread is an assumption
  mu: {value: 0.015, about: Death rate from other causes, source: The paper}
  rho: {value: 0.008, about: Rate at which immunity is lost, source: The paper}
  gamma:
    value: 0.75
    prior: 0.4 to 2.5
    about: Rate at which cases are found and treated
    source: Assumption, within WHO's 0.2 to 2 years of disease before detection
  alpha1: {value: 0.004, about: Death rate of resistant TB, source: The paper}
  delta: {value: 0.012, about: Rate of cure by second-line drugs, source: The paper}
  k:
    value: 0.7
    range: [0, 1]
    prior: 0.8 to 0.999
    trend: normal(mean=0, sd=0.15)
    about: Share of cases that first-line drugs cure
  death_reporting:
    range: [0, 1]
    prior: 0.003 to 0.6
    trend: normal(mean=0, sd=0.2)
    about: Share of TB deaths that are recorded
  susceptible_share:
    range: [0, 1]
    prior: 0.35 to 0.85
    about: Share of people who are susceptible at the start
  growth_rate:
    range: [-1, 1]
    prior: normal(mean=0, sd=0.15)
    about: Yearly growth in cases at the start
    source: Assumption, that cases seldom change by more than 30% a year for long
  start_rate:
    prior: 3 to 1000
    about: Cases a year per 100,000 people at the start

define:
  force: beta * I / N

flows:
  birth: {to: S, rate: Theta}
  infection: {from: S, to: E, per_capita: force, new_infection: true}
  progression: {from: E, to: I, per_capita: epsilon}
  cure: {from: I, to: R, per_capita: k * gamma}
  resistance: {from: I, to: R_ES, per_capita: (1 - k) * gamma}
  second_line: {from: R_ES, to: R, per_capita: delta}
  waning: {from: R, to: S, per_capita: rho}
  tb_death: {from: I, per_capita: alpha}
  resistant_death: {from: R_ES, per_capita: alpha1}
  death: {from: all, per_capita: mu}

measures:
  cases: {flow: cure + resistance, about: Notified cases}
  resistant: {flow: resistance, share_of: cases, about: Resistant cases}
  deaths:
    flow: death_reporting * tb_death
    share_of: cases
    out_of: [cohort, cases]
    about: Recorded deaths
  recovered:  # the rest of the cases: fitting it would count them twice
    flow: cure - death_reporting * tb_death
    share_of: cases
    out_of: [cohort, cases]
    fit: false
    about: Recovered
  incidence: {flow: progression, estimate: true, fit: false, about: True incidence}
  mortality: {flow: tb_death + resistant_death, estimate: true, fit: false, about: All TB deaths}

initial:
  start: growth
  growth: growth_rate
  solve_for: beta  # its prior is used only by other starts
  level: {cases: start_rate * population / 100000}
  shares: {S: susceptible_share, R: rest}

scenarios:
  less_transmission: {title: A fifth less transmission, change: {beta: 0.8 * beta}, over: 2}
  faster_detection: {title: Cases found half again as fast, change: {gamma: 1.5 * gamma}, over: 2}
  better_cure: {title: Half as many first-line failures, change: {k: 1 - (1 - k) / 2}, over: 2}

published:
  define: {force: beta * I}
  initial: {S: 1, E: 2, I: 1, R_ES: 1, R: 1}
