# Two strains compete for the susceptible. A share `fails` of treatments breeds resistance.
compartments: {S: Susceptible, A: Sensitive, B: Resistant}
infected: [A, B]
parameters: {beta_a: 3, beta_b: 1, cure_a: 0.9, cure_b: 0.4, fails: 0, mu: 0.1}
flows:
  birth: {to: S, rate: mu * N}
  infection_a: {from: S, to: A, rate: beta_a * S * A / N, new_infection: true}
  infection_b: {from: S, to: B, rate: beta_b * S * B / N, new_infection: true}
  recovery_a: {from: A, to: S, per_capita: (1 - fails) * cure_a}
  resistance: {from: A, to: B, per_capita: fails * cure_a}
  recovery_b: {from: B, to: S, per_capita: cure_b}
  death: {from: all, per_capita: mu}
initial: {S: 990, A: 5, B: 5}
