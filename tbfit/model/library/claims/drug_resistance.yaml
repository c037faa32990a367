summary: >-
  The paper's conclusions on which parameters raise and lower R0 hold. Its R0 and endemic
  equilibrium differ from what its equations give at the values that it states.
reading:
  - System (1) has mu * S for mu in dI/dt, and mu - rho for mu + rho in dR/dt. Both are mended.
  - The simulations use Theta = 1, where the table of parameters has 35,055 births a year.
  - gamma = 0.75 is derived as a duration in years and used as a rate. It is a rate here too.
formula: beta * Theta * epsilon / (mu * (mu + epsilon) * (mu + alpha + gamma))

claims:
  - about: R0
    quantity: r0
    printed: "23.8"
    why: The paper's own formula, in the next row, gives the computed value.
  - {about: R0 by the paper's formula, quantity: r0, by_formula: true}
  - about: R0 with the zone's 35,055 births a year
    quantity: r0
    set: {Theta: 35055}
    why: Infection is beta * S * I, so R0 grows with the size of the population.
  - about: R0 with infection as beta * S * I / N
    quantity: r0
    form: fitting
    why: This is the form that tbfit fits, here at the paper's values.
  - {about: The endemic equilibrium is, quantity: endemic, printed: stable}
  - about: Endemic S
    quantity: endemic.S
    printed: "1.56"
    why: The printed equilibrium adds up to more than Theta / mu, the most that births can sustain.
  - {about: Endemic E, quantity: endemic.E, printed: "5.77", why: As for S.}
  - {about: Endemic I, quantity: endemic.I, printed: "53.68", why: As for S.}
  - {about: Endemic R_ES, quantity: endemic.R_ES, printed: "10.56", why: As for S.}
  - {about: Endemic R, quantity: endemic.R, printed: "4.23", why: As for S.}
  - {about: Sensitivity index of Theta, quantity: index.Theta, printed: positive}
  - {about: Sensitivity index of beta, quantity: index.beta, printed: positive}
  - {about: Sensitivity index of epsilon, quantity: index.epsilon, printed: positive}
  - {about: Sensitivity index of alpha, quantity: index.alpha, printed: negative}
  - {about: Sensitivity index of mu, quantity: index.mu, printed: negative}
  - {about: Sensitivity index of gamma, quantity: index.gamma, printed: negative}

trajectories:
  - {caption: The six years of the paper's Figure 4., years: 6}
sweeps:
  caption: >-
    After the paper's Figures 5 to 8. More transmission or progression means more infection, a
    smaller k fills R_ES, and faster cure fills R. The values tried are our choice.
  years: 6
  panels:
    - {vary: beta, values: [0.15, 0.35, 0.7], show: E}
    - {vary: epsilon, values: [0.1, 0.2, 0.4], show: I}
    - {vary: k, values: [0.5, 0.7, 0.9], show: R_ES}
    - {vary: delta, values: [0.012, 0.1, 0.3], show: R}
    - {vary: gamma, values: [0.4, 0.75, 1.5], show: R}
