"""Every number that a fit needs, as either fixed or unknown with a prior."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tbfit.model.priors import Prior, Range, parse_prior
from tbfit.model.schema import NumberOrPrior


@dataclass(frozen=True)
class Unknown:
    name: str  # a parameter's, or a name with a dot for a part of one, as in k.trend
    prior: Prior
    about: str
    source: str
    role: str  # parameter, walk, dispersion or pooling


@dataclass
class Quantities:
    fixed: dict[str, float] = field(default_factory=dict)
    unknowns: list[Unknown] = field(default_factory=list)
    shocks: dict[str, str] = field(default_factory=dict)  # the factors of passing events, described

    def add(
        self,
        name: str,
        quantity: NumberOrPrior,
        valid: Range,
        about: str,
        source: str = "Assumption",
        role: str = "parameter",
    ) -> str:
        if isinstance(quantity, str):
            self.unknowns.append(Unknown(name, parse_prior(quantity, valid), about, source, role))
        else:
            self.fixed[name] = quantity
        return name

    def values(self, unconstrained: np.ndarray) -> dict[str, Any]:
        """Every value by name, from the unconstrained parameters (unknown, batch)."""
        pairs = zip(self.unknowns, unconstrained, strict=True)
        return self.fixed | {unknown.name: unknown.prior.value_at(z) for unknown, z in pairs}
