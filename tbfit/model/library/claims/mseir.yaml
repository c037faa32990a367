summary: >-
  The paper's formula for R0 is right. Its tables call the endemic equilibrium stable in all eight
  rows; it is stable wherever it exists, which is in the rows with R0 above 1.
reading:
  - The paper gives only the product p * pi = 0.25. Here pi = 1 and p = 0.25.
  - d is death from other causes and mu death from TB, the reverse of the other papers.
formula: >-
  beta * epsilon * (gamma * p * pi + (1 - p) * pi * (d + gamma))
  / ((d + gamma) * (d + delta) * (epsilon + d) * (d + mu + alpha))

claims:
  - about: R0
    quantity: r0
    printed: "0.055067217"
    why: R0 depends on pi itself, which the paper does not give.
  - {about: R0 by the paper's formula, quantity: r0, by_formula: true}
  - about: R0 with pi = 0.758809 and p * pi still 0.25
    quantity: r0
    set: {pi: 0.758809, p: 0.32946367}
    why: This pi was chosen to give the printed R0, so the match shows only that it is possible.
  - {about: The disease-free state is, quantity: disease_free, printed: stable}
  - about: Table 1, beta = epsilon = 0.1; the endemic equilibrium is
    quantity: endemic
    set: &row11 {gamma: 0.2, alpha: 0.1, mu: 0.1, d: 0.1, pi: 0.8, p: 0.5, delta: 0.2, beta: 0.1, epsilon: 0.1}
    printed: stable
    why: R0 is below 1, and there is no endemic equilibrium.
  - {about: R0 in that row, quantity: r0, set: *row11}
  - about: Table 1, beta = epsilon = 0.2; the endemic equilibrium is
    quantity: endemic
    set: &row12 {<<: *row11, delta: 0.2, beta: 0.2, epsilon: 0.2}
    printed: stable
    why: R0 is below 1, and there is no endemic equilibrium.
  - {about: R0 in that row, quantity: r0, set: *row12}
  - about: Table 1, beta = epsilon = 0.3; the endemic equilibrium is
    quantity: endemic
    set: &row13 {<<: *row11, delta: 0.2, beta: 0.3, epsilon: 0.3}
    printed: stable
  - {about: R0 in that row, quantity: r0, set: *row13}
  - about: Table 1, beta = epsilon = 0.4; the endemic equilibrium is
    quantity: endemic
    set: &row14 {<<: *row11, delta: 0.2, beta: 0.4, epsilon: 0.4}
    printed: stable
  - {about: R0 in that row, quantity: r0, set: *row14}
  - about: Table 2, beta = epsilon = 0.1; the endemic equilibrium is
    quantity: endemic
    set: &row21 {<<: *row11, delta: 0.4, beta: 0.1, epsilon: 0.1}
    printed: stable
    why: R0 is below 1, and there is no endemic equilibrium.
  - {about: R0 in that row, quantity: r0, set: *row21}
  - about: Table 2, beta = epsilon = 0.2; the endemic equilibrium is
    quantity: endemic
    set: &row22 {<<: *row11, delta: 0.4, beta: 0.2, epsilon: 0.2}
    printed: stable
    why: R0 is below 1, and there is no endemic equilibrium.
  - {about: R0 in that row, quantity: r0, set: *row22}
  - about: Table 2, beta = epsilon = 0.3; the endemic equilibrium is
    quantity: endemic
    set: &row23 {<<: *row11, delta: 0.4, beta: 0.3, epsilon: 0.3}
    printed: stable
    why: R0 is exactly 1, where the endemic equilibrium merges with the disease-free one.
  - {about: R0 in that row, quantity: r0, set: *row23}
  - about: Table 2, beta = epsilon = 0.4; the endemic equilibrium is
    quantity: endemic
    set: &row24 {<<: *row11, delta: 0.4, beta: 0.4, epsilon: 0.4}
    printed: stable
  - {about: R0 in that row, quantity: r0, set: *row24}

trajectories:
  - caption: >-
      The paper's values, from an assumed start: infection dies out. The paper has no such figure.
    years: 40
  - caption: The last row of Table 1, from the same start. TB settles at the endemic equilibrium.
    set: *row14
    years: 40
