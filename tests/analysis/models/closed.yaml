# Mass action in a population with no births or deaths.
compartments: {S: Susceptible, I: Infectious, R: Recovered}
infected: [I]
parameters: {beta: 0.002, gamma: 0.5, waning: 0.25}
flows:
  infection: {from: S, to: I, rate: beta * S * I, new_infection: true}
  recovery: {from: I, to: R, per_capita: gamma}
  loss: {from: R, to: S, per_capita: waning}
initial: {S: 990, I: 10}
