summary: >-
  The paper's R0 and most of its sensitivity indices are reproduced. Several thresholds come from
  curves that do not pass through that R0. Once the index of theta is corrected, vaccine waning is
  no longer the most influential parameter.
reading:
  - Equation (8) leaves out the inflow varphi * I_T. It is restored.
  - >-
    The paper analyses shares. The published form has deaths at the birth rate zeta, which gives
    the same shares.

claims:
  - {about: R0, quantity: r0, printed: "0.7"}
  - {about: The disease-free state is, quantity: disease_free, printed: stable}
  - {about: "With c = 4, so that R0 is above 1, the endemic equilibrium is", quantity: endemic, set: {c: 4}, printed: stable}
  - about: The most influential parameter
    quantity: most_influential
    printed: theta
    why: See the index of theta.
  - about: Sensitivity index of theta
    quantity: index.theta
    printed: "2.16"
    why: The printed expression lacks the factor theta.
  - about: Sensitivity index of gamma
    quantity: index.gamma
    printed: "1.26"
    why: Few cases come by the late route, which gamma governs. We could not trace the printed value.
  - {about: Sensitivity index of c, quantity: index.c, printed: "1"}
  - {about: Sensitivity index of omega, quantity: index.omega, printed: "1"}
  - {about: Sensitivity index of alpha, quantity: index.alpha, printed: "0.38"}
  - about: Sensitivity index of zeta
    quantity: index.zeta
    printed: "0.13"
    why: A higher zeta dilutes every infected stage, so the index is negative.
  - {about: Sensitivity index of delta, quantity: index.delta, printed: "0.06"}
  - {about: Sensitivity index of sigma, quantity: index.sigma, printed: "0.05"}
  - about: Sensitivity index of d
    quantity: index.d
    printed: "-0.00075"
    why: The difference is small, and either value is negligible.
  - {about: Sensitivity index of psi, quantity: index.psi, printed: "-0.18"}
  - {about: Sensitivity index of epsilon, quantity: index.epsilon, printed: "-0.88"}
  - {about: Sensitivity index of rho, quantity: index.rho, printed: "-0.94"}
  - about: Sensitivity index of p
    quantity: index.p
    printed: "-1.25"
    why: The printed value is -1 / (1 - p); the index is -p / (1 - p).
  - {about: Threshold of alpha, quantity: threshold.alpha, printed: "0.14415528"}
  - {about: Threshold of epsilon, quantity: threshold.epsilon, printed: "0.257293632"}
  - {about: Threshold of p, quantity: threshold.p, printed: none}
  - about: Threshold of c
    quantity: threshold.c
    printed: "1.960677086"
    why: At the paper's own value the printed curve is above 1, where its R0 is 0.7.
  - {about: Threshold of omega, quantity: threshold.omega, printed: "0.490169272", why: As for c.}
  - {about: Threshold of theta, quantity: threshold.theta, printed: "0.05849180491849", why: As for c.}
  - {about: Threshold of psi, quantity: threshold.psi, printed: "0.9964593", why: As for c.}
  - about: Threshold of gamma
    quantity: threshold.gamma
    printed: "0.02870644"
    why: R0 stays below 1 however fast late latency ends.
  - about: Threshold of rho
    quantity: threshold.rho
    printed: "2.211194"
    why: The numerator of the printed curve is ten times too large.
  - about: Threshold of d
    quantity: threshold.d
    printed: "2.144744041"
    why: As for rho, and the curve's denominator has theta in place of rho.
  - about: Threshold of zeta
    quantity: threshold.zeta
    printed: "4.015"
    why: R0 falls as zeta rises, so it reaches 1 below the paper's value.
