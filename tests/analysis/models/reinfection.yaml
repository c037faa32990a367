# Reinfection speeds up disease, as in Feng, Castillo-Chavez and Capurro, "A model for tuberculosis
# with exogenous reinfection". TB can then persist below R0 = 1.
compartments: {S: Susceptible, E: Exposed, I: Infectious, T: Treated}
infected: [E, I]
parameters: {births: 417, beta: 7.5, p: 0.4, k: 0.005, r: 2, mu: 0.016, sigma: 0.9}
define: {force: beta * I / N}
flows:
  birth: {to: S, rate: births}
  infection: {from: S, to: E, per_capita: force, new_infection: true}
  reinfection: {from: T, to: E, per_capita: sigma * force, new_infection: true}
  disease: {from: E, to: I, per_capita: k + p * force}
  treatment: {from: I, to: T, per_capita: r}
  death: {from: all, per_capita: mu}
