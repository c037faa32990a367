"""What a user can choose about one fit."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from tbfit.documents import Section
from tbfit.model.schema import Likelihood

Years = Annotated[
    list[int],
    BeforeValidator(
        lambda value: value if isinstance(value, list | tuple) else [value],
        json_schema_input_type=list[int] | int,
    ),
]


class Sampling(Section):
    ess: int = Field(2000, ge=100, le=200_000)
    """Sampling stops once every bulk and tail effective sample size reaches this."""
    rhat: float = Field(1.01, gt=1, le=1.1)
    """... and every R-hat is at most this."""
    max_steps: int = Field(24_000, ge=1)
    """The budget, warm-up included. A fit that uses it up is marked as not converged."""
    starts: int = Field(16, ge=4, le=1000)
    """Starting points for least squares."""


class FitSettings(Section):
    population: float | None = Field(None, gt=0, allow_inf_nan=False)
    """People at the start of the data. By default it is taken from the table."""
    since: int | None = None
    """Leave out periods that begin before this year."""
    until: int | None = None
    """Leave out periods that end after this year, and all else that came later."""
    leave_out: Years = []
    """Show the periods that begin in these years, but do not fit them."""
    likelihood: Likelihood = "negative_binomial"
    min_periods: int = Field(3, ge=1)
    """The fewest periods with a count that are worth fitting."""
    seed: int = Field(1, ge=0)
    sampling: Sampling = Sampling()
