"""Priors as users write them, and as maps from a standard normal z to a value.

Every prior is sampled as an unconstrained z, with value = quantile(Phi(z)). The prior density of z,
Jacobian included, is then exactly standard normal, and z is the least-squares penalty.
"""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from tbfit.documents import Fault
from tbfit.errors import suggest

Z95 = 1.959963984540054
LEAST_MASS_IN_RANGE = 0.25  # below this a prior says mostly impossible things
Range = tuple[float, float]
Transform = Callable[[np.ndarray], np.ndarray]

ARGUMENTS = {
    "lognormal": ("median", "sigma"),
    "logitnormal": ("median", "sigma"),
    "normal": ("mean", "sd"),
    "halfnormal": ("sd",),
    "uniform": ("low", "high"),
    "beta": ("a", "b"),
    "gamma": ("shape", "rate"),
}
# Families that are normal on some scale: to that scale, back from it, and their support.
SCALES: dict[str, tuple[Callable, Transform, Range]] = {
    "lognormal": (np.log, np.exp, (0, math.inf)),
    "logitnormal": (special.logit, lambda x: 1 / (1 + np.exp(-x)), (0, 1)),
    "normal": (float, lambda x: x, (-math.inf, math.inf)),
}


@dataclass(frozen=True)
class Prior:
    text: str
    value_at: Transform

    def quantile(self, probability: float) -> float:
        return float(self.value_at(special.ndtri(probability)))


def is_share(text: str | None) -> bool:
    """Whether a prior's family lives between 0 and 1."""
    return text is not None and text.strip().lower().startswith(("beta", "logitnormal"))


@cache
def parse_prior(text: str, valid: Range = (0, math.inf)) -> Prior:
    """The prior in `text`, cut to the `valid` range."""
    family, given = _split(text, valid)
    if not all(map(math.isfinite, given.values())):
        raise _impossible(text, "its numbers must be finite")
    if "low" in given and "high" in given and given["low"] >= given["high"]:
        raise _impossible(text, "the low end must be below the high end")
    if family in SCALES and set(given) == {"low", "high"}:
        low, high = (_on_scale(text, family, given[end]) for end in ("low", "high"))
        return _normal(text, family, (low + high) / 2, (high - low) / (2 * Z95), valid)
    if set(given) != set(ARGUMENTS[family]):
        example = ", ".join(f"{name}=..." for name in ARGUMENTS[family])
        raise Fault(f'"{text}" has the wrong arguments', f"Write {family}({example}).")
    for name in set(given) - {"mean", "median", "low", "high"}:
        if given[name] <= 0:
            raise _impossible(text, f"{name} must be above zero")
    first, last = given[ARGUMENTS[family][0]], given[ARGUMENTS[family][-1]]
    if family in SCALES:
        return _normal(text, family, _on_scale(text, family, first), last, valid)
    if family == "halfnormal":
        return _normal(text, "normal", 0, last, (max(valid[0], 0), valid[1]))
    support = {"uniform": (first, last), "beta": (0, 1), "gamma": (0, math.inf)}[family]
    if support[0] < valid[0] or support[1] > valid[1]:
        raise _outside(text, valid)
    quantile = {
        "uniform": lambda p: first + (last - first) * p,
        "beta": lambda p: special.betaincinv(first, last, p),
        "gamma": lambda p: special.gammaincinv(first, p) / last,
    }[family]
    return Prior(text, lambda z: quantile(special.ndtr(z)))


def _split(text: str, valid: Range) -> tuple[str, dict[str, float]]:
    try:
        if ends := re.fullmatch(r"\s*(\S+)\s+to\s+(\S+)\s*", text):
            family = "normal" if valid[0] < 0 else "logitnormal" if valid[1] == 1 else "lognormal"
            return family, {"low": float(ends[1]), "high": float(ends[2])}
        if call := re.fullmatch(r"\s*(\w+)\s*\((.*)\)\s*", text):
            family, given = call[1].lower(), {}
            if family not in ARGUMENTS:
                raise Fault(f'"{call[1]}" is no known prior', suggest(family, ARGUMENTS))
            for position, argument in enumerate(call[2].split(",")):
                name, _, number = argument.rpartition("=")
                given[name.strip() or ARGUMENTS[family][position]] = float(number)
            if len(given) == position + 1:
                return family, given
    except Fault:
        raise
    except (ValueError, IndexError):
        pass
    raise Fault(
        f'"{text}" is not a prior',
        'Give a 95% range such as "1 to 4", or a family such as "lognormal(median=2, sigma=0.5)", '
        "in quotes.",
    )


def _on_scale(text: str, family: str, value: float) -> float:
    to_scale, _, (low, high) = SCALES[family]
    if not low < value < high:
        raise _impossible(text, f"{value:g} is not strictly between {low:g} and {high:g}")
    return float(to_scale(value))


def _normal(text: str, family: str, centre: float, spread: float, valid: Range) -> Prior:
    to_scale, back, support = SCALES[family]
    if valid[0] <= support[0] and support[1] <= valid[1]:
        return Prior(text, lambda z: back(centre + spread * z))
    with np.errstate(divide="ignore"):
        low, high = ((to_scale(end) - centre) / spread for end in np.clip(valid, *support))
    below, above = special.ndtr(low), special.ndtr(-high)
    mass = 1 - below - above
    if mass < LEAST_MASS_IN_RANGE:
        raise _outside(text, valid)

    def value_at(z: np.ndarray) -> np.ndarray:
        # Each tail is worked from its own side, where small probabilities keep their digits.
        tail = np.where(z < 0, below, above) + mass * special.ndtr(-np.abs(z))
        return back(centre + spread * np.where(z < 0, 1, -1) * special.ndtri(tail))

    return Prior(text, value_at)


def _impossible(text: str, why: str) -> Fault:
    return Fault(f'the prior "{text}" is impossible: {why}', "Correct its numbers.")


def _outside(text: str, valid: Range) -> Fault:
    return Fault(
        f'the prior "{text}" lies outside the valid range, {valid[0]:g} to {valid[1]:g}',
        'Correct the prior, or the parameter\'s "range".',
    )
