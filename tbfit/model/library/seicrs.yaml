format_version: 1
title: SEICRS
about: Infection leads to disease slowly or at once; treatment leaves some as carriers for a time.
source: >-
  Haso and Tibebu, "Spread and control of tuberculosis in the case of Chiro town: a mathematical
  model analysis" (2020), doi 10.20431/2347-3142.0801004

compartments:
  S: Susceptible
  E: Exposed
  I: Infectious
  C: Carrier
  R: Recovered
infected: [E, I, C]

# Each value is the paper's, except p (which reproduces its figures) and q (an assumption). They
# mean 42 days of latency and 14 of disease, far below TB's, so the priors do not follow them.
parameters:
  B: {value: 0.0317, about: Birth rate, source: The paper}
  beta:
    value: 0.4732
    prior: lognormal(median=2, sigma=0.6)
    about: Transmission rate
    source: >-
      Assumption, wide enough for most of the R0 values in Ma and others, "Quantifying TB
      transmission: a systematic review of reproduction number and serial interval estimates"
  p:
    value: 0.95
    range: [0, 1]
    prior: 0.7 to 0.98
    about: Share of infections that pass through latency
  k:
    value: 8.6905
    prior: 0.15 to 2
    about: Rate at which the exposed fall ill
    source: Assumption, that those who fall ill do so half a year to seven years after infection
  gamma:
    value: 26.0714
    prior: 0.4 to 2.5
    about: Rate at which cases are found and treated
    source: Assumption, within WHO's 0.2 to 2 years of disease before detection
  q:
    value: 0.9
    range: [0, 1]
    prior: 0.8 to 0.999
    trend: normal(mean=0, sd=0.15)
    about: Share of cases that treatment clears
  theta: {value: 0.2049, about: Rate at which carriers recover, source: The paper}
  delta: {value: 0.5938, in_fits: 0.008, about: Rate at which immunity is lost}
  mu: {value: 0.0011, in_fits: 0.015, about: Death rate from other causes}
  d:
    value: 0.0219
    prior: 0.08 to 0.45
    about: Death rate of untreated TB
    source: >-
      Between the smear-negative (0.025) and smear-positive (0.389) rates of Ragonnet and others,
      "Revisiting the natural history of pulmonary tuberculosis"; the spread is an assumption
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
  births: B * N
  force: beta * I / N

flows:
  birth: {to: S, rate: births}
  infection: {from: S, to: E, per_capita: p * force, new_infection: true}
  fast_infection: {from: S, to: I, per_capita: (1 - p) * force, new_infection: true}
  progression: {from: E, to: I, per_capita: k}
  cure: {from: I, to: R, per_capita: q * gamma}
  failure: {from: I, to: C, per_capita: (1 - q) * gamma}
  clearance: {from: C, to: R, per_capita: theta}
  waning: {from: R, to: S, per_capita: delta}
  tb_death: {from: I, per_capita: d}
  death: {from: all, per_capita: mu}

measures:
  cases: {flow: cure + failure, about: Notified cases}
  # The cases that treatment does not clear are taken to be the resistant ones.
  resistant: {flow: failure, share_of: cases, about: Resistant cases}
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
  incidence: {flow: progression + fast_infection, estimate: true, fit: false, about: True incidence}
  mortality: {flow: tb_death, estimate: true, fit: false, about: All TB deaths}

initial:
  start: growth
  growth: growth_rate
  solve_for: beta  # its prior is used only by other starts
  level: {cases: start_rate * population / 100000}
  shares: {S: susceptible_share, R: rest}

scenarios:
  less_transmission: {title: A fifth less transmission, change: {beta: 0.8 * beta}, over: 2}
  faster_detection: {title: Cases found half again as fast, change: {gamma: 1.5 * gamma}, over: 2}
  better_cure: {title: Half as many first-line failures, change: {q: 1 - (1 - q) / 2}, over: 2}

# The paper's system (2) sets N to 1. It gives no R(0); the rest are Chiro town's numbers.
published:
  define: {births: B, force: beta * I}
  initial: {S: 31121, E: 22643, I: 274, C: 204, R: 0}
