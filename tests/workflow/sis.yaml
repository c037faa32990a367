title: SIS with births
compartments: {S: Susceptible, I: Infectious}
infected: [I]
parameters:
  beta: {value: 1.6, prior: "lognormal(median=1.6, sigma=0.2)", about: Transmission rate}
  gamma: {value: 1.5}
  mu: {value: 0.015}
flows:
  birth: {to: S, rate: mu * N}
  infection: {from: S, to: I, rate: beta * S * I / N, new_infection: true}
  treatment: {from: I, to: S, rate: gamma * I}
  death: {from: [S, I], per_capita: mu}
measures:
  cases: treatment
initial: {S: 99000, I: 1000}
