"""Many regions as one hierarchical model. docs/methods.md gives the model and the sampler."""
