# A population that may grow, shrink, level off, or take in the infected.
compartments: {S: Susceptible, I: Infectious}
infected: [I]
parameters: {beta: 2, gamma: 0.99, b: 0.03, mu: 0.01, crowding: 0, recruits: 0, arrivals: 0}
flows:
  birth: {to: S, rate: b * N + recruits}
  arrival: {to: I, rate: arrivals}
  infection: {from: S, to: I, rate: beta * S * I / N, new_infection: true}
  recovery: {from: I, to: S, per_capita: gamma}
  death: {from: all, per_capita: mu + crowding * N}
