"""Every number that a fit needs, as either fixed or unknown with a prior."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tbfit.model.parameter_schema import NumberOrPrior
from tbfit.model.priors import Prior, Range, parse_prior

STANDARD_NORMAL = "normal(mean=0, sd=1)"


@dataclass(frozen=True)
class Unknown:
    """One number that is fitted."""

    name: str  # a parameter's, or a name with a dot for a part of one, as in k.trend
    prior: Prior
    about: str
    source: str
    role: str  # parameter, walk, dispersion or pooling


@dataclass
class Quantities:
    """A fit's fixed numbers by name, and its unknowns in the order of the parameter vector."""

    fixed: dict[str, float] = field(default_factory=dict)
    unknowns: list[Unknown] = field(default_factory=list)
    # The factors of passing events, such as COVID-19, each with its description.
    shocks: dict[str, str] = field(default_factory=dict)

    def add(
        self,
        name: str,
        quantity: NumberOrPrior,
        valid: Range,
        about: str,
        source: str = "Assumption",
        role: str = "parameter",
    ) -> None:
        """Add a number as fixed, or the text of a prior as an unknown."""
        if isinstance(quantity, str):
            self.unknowns.append(Unknown(name, parse_prior(quantity, valid), about, source, role))
        else:
            self.fixed[name] = quantity

    def values(self, unconstrained: np.ndarray) -> dict[str, Any]:
        """Give every value by name, from the unconstrained parameters (unknown, batch)."""
        values: dict[str, Any] = dict(self.fixed)
        for unknown, normal_scores in zip(self.unknowns, unconstrained, strict=True):
            values[unknown.name] = unknown.prior.value_at(normal_scores)
        return values
