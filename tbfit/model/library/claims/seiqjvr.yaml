summary: >-
  The paper's indices have the right signs, apart from that of Lambda, but other sizes, which we
  could not trace. With its infected immigrants the model has no disease-free state.
reading:
  - >-
    The force of infection is taken as beta * (I + eta * J) / N, which the paper's matrix F
    implies.
  - Its table of values lists r2 and phi3, which system (1) does not use.
  - Table 6 has 0.84 as the index of beta and the text has -0.84. The table's values are used here.

claims:
  - about: The disease-free state is
    quantity: disease_free
    printed: stable
    why: Infected immigrants keep arriving, so there is no such state.
  - about: Without infected immigrants, the disease-free state is
    quantity: disease_free
    set: &closed {phi1: 0, phi2: 0}
    printed: stable
  - {about: Its S, quantity: disease_free.S, set: *closed, why: The paper's expression leaves out q and theta.}
  - {about: Its V, quantity: disease_free.V, set: *closed}
  - {about: R0, quantity: r0, why: The paper gives a formula but no value.}
  - about: Sensitivity index of beta
    quantity: index.beta
    printed: "0.84"
    why: R0 is proportional to beta, also in the paper's formula.
  - about: Sensitivity index of Lambda
    quantity: index.Lambda
    printed: "0.30"
    why: N is proportional to Lambda, which therefore cancels.
  - about: Sensitivity index of rho
    quantity: index.rho
    printed: "-1.22"
    why: The vaccine wanes quickly, which the paper's formula for R0 leaves out.
  - about: Sensitivity index of d2
    quantity: index.d2
    printed: "-0.06"
    why: We could not trace the printed value. The paper's formula for R0 differs from its matrices.
  - {about: Sensitivity index of alpha, quantity: index.alpha, printed: "-0.14", why: As for d2.}
  - {about: Sensitivity index of omega, quantity: index.omega, printed: "0.16", why: As for d2.}
  - {about: Sensitivity index of p, quantity: index.p, printed: "0.50", why: As for d2.}
  - {about: Sensitivity index of mu, quantity: index.mu, printed: "-0.64", why: As for d2.}

trajectories:
  - caption: >-
      Ten years from the paper's starting numbers. All compartments fall in the end, because a fifth
      of all people die each year and fewer than one is born.
    years: 10
sweeps:
  caption: >-
    The paper's Figures 2 to 6. Where the force of infection is varied, it is held constant in time.
    The curves for omega nearly coincide: it decides where those in quarantine go, not how fast they leave.
  years: 10
  panels:
    - {vary: force, values: [0, 0.25, 0.5], show: S}
    - {vary: gamma, values: [0, 0.25, 0.5], show: E}
    - {vary: omega, values: [0, 0.25, 0.5], show: Q}
    - {vary: force, values: [0, 0.25, 0.5], show: I}
    - {vary: alpha, values: [0, 0.25, 0.5], show: I}
