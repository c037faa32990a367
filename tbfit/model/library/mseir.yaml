format_version: 1
title: MSEIR
about: Some newborns are immune for a time, and vaccinating the susceptible protects them for life.
source: >-
  Ferdinand, Momoh and Tahir, "Mathematical model for the dynamics of tuberculosis disease with
  vaccination" (2015), Pacific Journal of Science and Technology 16(2), 234-243

compartments:
  M: Immune from birth
  S: Susceptible
  E: Exposed
  I: Infectious
  R: Recovered or vaccinated
infected: [E, I]

# Each value is the paper's, which gives only the product p * pi = 0.25; pi = 1 is an assumption.
# Here d is death from other causes and mu death from TB, the reverse of the other models.
parameters:
  pi:
    value: 1
    in_fits: 0.021 * population
    about: Births a year
  p: {value: 0.25, range: [0, 1], about: Share of newborns who are immune, source: The paper}
  gamma: {value: 0.01, about: Rate at which that immunity is lost, source: The paper}
  delta:
    value: 0.2
    in_fits: 0
    about: Rate at which the susceptible are vaccinated
    source: Assumption, that only infants are vaccinated
  beta:
    value: 0.12
    prior: lognormal(median=2, sigma=0.6)
    about: Transmission rate
    source: >-
      Assumption, wide enough for most of the R0 values in Ma and others, "Quantifying TB
      transmission: a systematic review of reproduction number and serial interval estimates"
  epsilon:
    value: 0.01
    prior: 0.15 to 2
    about: Rate at which the exposed fall ill
    source: Assumption, that those who fall ill do so half a year to seven years after infection
  alpha:
    value: 0.25
    prior: 0.4 to 2.5
    about: Rate at which cases are found and treated
    source: Assumption, within WHO's 0.2 to 2 years of disease before detection
  mu:
    value: 0.001
    prior: 0.08 to 0.45
    about: Death rate of untreated TB
    source: >-
      Between the smear-negative (0.025) and smear-positive (0.389) rates of Ragonnet and others,
      "Revisiting the natural history of pulmonary tuberculosis"; the spread is an assumption
  d: {value: 0.1, in_fits: 0.015, about: Death rate from other causes}
  death_reporting:
    range: [0, 1]
    prior: 0.003 to 0.6
    trend: normal(mean=0, sd=0.2)
    about: Share of TB deaths that are recorded
  susceptible_share:
    range: [0, 1]
    prior: 0.35 to 0.85
    about: Share of people who have never been infected at the start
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
  immune_birth: {to: M, rate: p * pi}
  birth: {to: S, rate: (1 - p) * pi}
  waning: {from: M, to: S, per_capita: gamma}
  vaccination: {from: S, to: R, per_capita: delta}
  infection: {from: S, to: E, per_capita: force, new_infection: true}
  progression: {from: E, to: I, per_capita: epsilon}
  treatment: {from: I, to: R, per_capita: alpha}
  tb_death: {from: I, per_capita: mu}
  death: {from: all, per_capita: d}

measures:
  cases: {flow: treatment, about: Notified cases}
  deaths:
    flow: death_reporting * tb_death
    share_of: cases
    out_of: [cohort, cases]
    about: Recorded deaths
  incidence: {flow: progression, estimate: true, fit: false, about: True incidence}
  mortality: {flow: tb_death, estimate: true, fit: false, about: All TB deaths}

# The never infected are split between M and S as they are without disease.
initial:
  start: growth
  growth: growth_rate
  solve_for: beta  # its prior is used only by other starts
  level: {cases: start_rate * population / 100000}
  shares:
    M: susceptible_share * p * d / (d + gamma)
    S: susceptible_share * (1 - p * d / (d + gamma))
    R: rest

scenarios:
  less_transmission: {title: A fifth less transmission, change: {beta: 0.8 * beta}, over: 2}
  faster_detection: {title: Cases found half again as fast, change: {alpha: 1.5 * alpha}, over: 2}
  vaccination:
    title: A vaccine that protects 2% of the susceptible each year
    change: {delta: delta + 0.02}
    over: 2

# The paper gives no starting state. This one is an assumption, of the size that pi / d sustains.
published:
  define: {force: beta * I}
  initial: {M: 2, S: 3, E: 1, I: 1, R: 3}
