# Two groups that infect each other, and that nobody moves between.
compartments: {S1: Town, I1: Ill in town, S2: Prison, I2: Ill in prison}
infected: [I1, I2]
parameters: {town: 0.5, prison: 3, between: 0.2, gamma: 1}
flows:
  infection1:
    {from: S1, to: I1, per_capita: (town * I1 + between * I2) / (S1 + I1), new_infection: true}
  infection2:
    {from: S2, to: I2, per_capita: (prison * I2 + between * I1) / (S2 + I2), new_infection: true}
  recovery1: {from: I1, to: S1, per_capita: gamma}
  recovery2: {from: I2, to: S2, per_capita: gamma}
initial: {S1: 9000, S2: 990, I2: 10}
