summary: >-
  The paper's arithmetic for Chiro town is reproduced, and R0 is below 1 in every form. Its formula
  leaves out one route of infection, and no endemic equilibrium exists at its values.
reading:
  - >-
    System (2) sets N to 1 although the population grows, so that the disease-free share of the
    susceptible is B / mu, far above 1. The published form keeps this; the fitting form does not.
  - The printed dR/dt loses theta * R where it should gain theta * C. This is mended.
  - >-
    The paper prints neither p, q nor R(0). p = 0.95 reproduces its numbers; q = 0.9 and R(0) = 0
    are assumptions, and do not affect R0.
  - Its values mean 42 days of latency and 14 days of disease, both far shorter than is usual in TB.
formula: p * k * beta * B / (mu * (k + mu) * (mu + d + gamma))

claims:
  - {about: R0 by the paper's formula, quantity: r0, by_formula: true, printed: "0.49640098614"}
  - about: R0 of the paper's equations
    quantity: r0
    printed: "0.4964"
    why: The formula leaves out those who go straight from S to I.
  - about: R0 when N is the real population
    quantity: r0
    form: fitting
    why: The susceptible share is then 1, not B / mu.
  - {about: Disease-free S, quantity: disease_free.S, printed: "28.8181818"}
  - {about: The disease-free state is, quantity: disease_free, printed: stable}
  - about: Endemic S
    quantity: endemic.S
    printed: "52.39361971087"
    why: No state with infection and without negative compartments balances the equations.
  - about: Threshold of beta, by the formula
    quantity: threshold.beta
    by_formula: true
    printed: "0.9533"
  - {about: "Threshold of B, by the formula", quantity: threshold.B, by_formula: true, printed: "0.0639"}
  - about: Threshold of gamma, by the formula
    quantity: threshold.gamma
    by_formula: true
    printed: "12.9299"
  - about: Threshold of p, by the formula
    quantity: threshold.p
    by_formula: true
    printed: "1.9138"
    why: The formula does reach 1 there, but p is a share and cannot exceed 1.

trajectories:
  - caption: >-
      One year from Chiro town's numbers (31,121 susceptible, 22,643 exposed, 274 infectious, 204
      carriers), with N as the real population. With latency this short, nearly all the exposed
      fall ill within months. The paper has no such figure.
    form: fitting
    years: 1
