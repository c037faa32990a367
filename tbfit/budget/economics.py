"""The arithmetic of cost-effectiveness. Draws of costs and effects are (option, draw)."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np

Status = Literal["on the frontier", "dominated", "extendedly dominated"]


@dataclass(frozen=True)
class Frontier:
    """Which options are worth considering at some price of health."""

    status: list[Status]
    members: list[int]  # the options that are on it, from the cheapest to the dearest
    # The extra cost for each extra unit of effect, against the next cheaper option on the frontier.
    # It is NaN for the cheapest, and for those that are not on it.
    icers: np.ndarray

    @classmethod
    def of(cls, costs: np.ndarray, effects: np.ndarray) -> "Frontier":
        """Compare options by their mean costs and mean effects, each (option,).

        An option is dominated if another does as much for no more money. It is extendedly dominated
        if a mix of two others does.
        """

        def icer(cheaper: int, dearer: int) -> float:
            return (costs[dearer] - costs[cheaper]) / (effects[dearer] - effects[cheaper])

        status: list[Status] = ["dominated"] * len(costs)
        kept: list[int] = []
        for option in np.lexsort((-effects, costs)).tolist():
            if kept and effects[option] <= effects[kept[-1]]:
                continue
            while len(kept) > 1 and icer(kept[-1], option) < icer(kept[-2], kept[-1]):
                status[kept.pop()] = "extendedly dominated"
            status[option] = "on the frontier"
            kept.append(option)
        icers = np.full(len(costs), np.nan)
        icers[kept[1:]] = [icer(*pair) for pair in pairwise(kept)]
        return cls(status, kept, icers)


def cost_per(costs: np.ndarray, effects: np.ndarray) -> float:
    """Give one option's mean extra cost over its mean extra effect, or NaN if it does no good."""
    return costs.mean() / effects.mean() if effects.mean() > 0 else np.nan


def net_benefits(costs: np.ndarray, effects: np.ndarray, threshold: float) -> np.ndarray:
    """Give the effects in money at the `threshold`, less the costs."""
    return threshold * effects - costs


def chance_of_being_best(benefits: np.ndarray) -> np.ndarray:
    """Give the share of draws in which each option has the highest net benefit."""
    return np.bincount(benefits.argmax(axis=0), minlength=len(benefits)) / benefits.shape[1]


def value_of_perfect_information(benefits: np.ndarray) -> float:
    """Give the mean net benefit that is lost by having to choose before the truth is known."""
    return float(benefits.max(axis=0).mean() - benefits.mean(axis=1).max())
