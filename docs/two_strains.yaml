title: Two strains
about: Resistance arises during treatment, and the resistant strain then spreads by itself.

compartments:
  S: Susceptible
  E: Exposed, sensitive
  I: Infectious, sensitive
  E_r: Exposed, resistant
  I_r: Infectious, resistant
  R: Recovered
infected: [E, I, E_r, I_r]

parameters:
  beta: {value: 2, prior: 0.6 to 6, about: Transmission rate}
  fitness: {value: 0.6, prior: 0.3 to 0.9, about: Relative transmission of the resistant strain}
  epsilon: {value: 0.5, prior: 0.15 to 2, about: Rate at which the exposed fall ill}
  gamma: {value: 1, prior: 0.4 to 2.5, about: Rate at which cases are found and treated}
  acquired:
    value: 0.01
    range: [0, 1]
    prior: 0.001 to 0.05
    trend: normal(mean=0, sd=0.15)
    about: Share of treatments that breed resistance
  alpha: {value: 0.19, about: Death rate of untreated TB}
  mu: {value: 0.015, about: Death rate from other causes}
  susceptible_share: {range: [0, 1], prior: 0.35 to 0.85, about: Susceptible share at the start}
  start_rate: {prior: 3 to 1000, about: "Cases a year per 100,000 people at the start"}

flows:
  birth: {to: S, rate: mu * N + alpha * (I + I_r)}  # replaces those who die
  infection: {from: S, to: E, per_capita: beta * I / N, new_infection: true}
  infection_r: {from: S, to: E_r, per_capita: fitness * beta * I_r / N, new_infection: true}
  progression: {from: E, to: I, per_capita: epsilon}
  progression_r: {from: E_r, to: I_r, per_capita: epsilon}
  cure: {from: I, to: R, per_capita: (1 - acquired) * gamma}
  resistance: {from: I, to: I_r, per_capita: acquired * gamma}
  second_line: {from: I_r, to: R, per_capita: gamma}
  tb_death: {from: [I, I_r], per_capita: alpha}
  death: {from: all, per_capita: mu}

measures:
  cases: cure + second_line
  resistant: {flow: second_line, share_of: cases}

initial:
  start: growth
  level: {cases: start_rate * population / 100000}
  shares: {S: susceptible_share, R: rest}

scenarios:
  better_cure: {title: Half as much acquired resistance, change: {acquired: acquired / 2}, over: 2}
