"""The best mix of programmes for each sum of money, in one region and across regions.

Put a price λ on money, in units of benefit. The mix that maximises benefit - λ spending is the best
one for what it spends. Lowering λ step by step traces a region's curve of benefit against spending.
One budget is then split by funding the steps of all regions' curves in order of their benefit for
each unit of money, as Optima HIV does. So more money never buys less.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tbfit.budget.economics import Frontier
from tbfit.budget.emulator import PROBE, Emulator

PRICE_STEP = 0.93  # each λ is this share of the one before
LOWEST_PRICE = 1e-4  # as a share of the first λ. After it comes zero.
SWEEPS = 2  # over the programmes, for each λ
# The coverages that are tried for one programme, as shares of its limit.
LEVELS = np.linspace(0, 1, 65) ** 2
ROUNDING = 1e-8  # of the budget is left, so that no sum of rounded parts exceeds it
SHRINKING_ROUNDS = 20


@dataclass(frozen=True)
class Curve:
    """A region's best mixes, from none to the most useful. Its slope falls from step to step."""

    coverages: np.ndarray  # (point, programme)
    spending: np.ndarray  # (point,)
    benefit: np.ndarray  # (point,)

    @classmethod
    def of(cls, emulator: Emulator, is_allowed: np.ndarray) -> "Curve":
        """Trace the curve of the programmes that are marked as allowed."""
        programmes = np.flatnonzero(is_allowed & (emulator.limits > 0))
        mix = np.zeros_like(emulator.limits)
        mixes = [mix]
        for price in _prices(emulator):
            for programme in np.tile(programmes, SWEEPS):
                mix = _with_best_coverage(emulator, mix, programme, price)
            mixes.append(mix)
        coverages = np.array(mixes)
        benefit, by_programme = emulator.benefit_and_spending(coverages)
        spending = by_programme.sum(axis=1)
        kept = Frontier.of(spending, benefit).members
        return cls(coverages[kept], spending[kept], benefit[kept])

    def mix_at(self, spending: float) -> np.ndarray:
        """Interpolate the coverages between the two points on either side of this spending."""
        return np.array([np.interp(spending, self.spending, each) for each in self.coverages.T])


def _prices(emulator: Emulator) -> np.ndarray:
    """Give the values of λ, from that at which nothing is worth its cost."""
    benefit, spending = emulator.benefit_and_spending(PROBE * np.diag(emulator.limits))
    costs = spending.sum(axis=1)
    highest = np.max(benefit[costs > 0] / costs[costs > 0], initial=0)
    count = np.log(LOWEST_PRICE) / np.log(PRICE_STEP)
    return np.append(highest * PRICE_STEP ** np.arange(count), 0)


def _with_best_coverage(
    emulator: Emulator, mix: np.ndarray, programme: int, price: float
) -> np.ndarray:
    """Give the mix with one programme's coverage set to the best, and the others as they are."""
    tried = np.tile(mix, (len(LEVELS), 1))
    tried[:, programme] = LEVELS * emulator.limits[programme]
    benefit, spending = emulator.benefit_and_spending(tried)
    return tried[np.argmax(benefit - price * spending.sum(axis=1))]


def best_split(curves: Sequence[Curve], budget: float, floors: np.ndarray) -> np.ndarray:
    """Give each region's spending. Each first gets its floor, as far as it can use that."""
    spending = np.minimum(floors, [curve.spending[-1] for curve in curves])
    steps = []
    for region, curve in enumerate(curves):
        slopes = np.diff(curve.benefit) / np.diff(curve.spending)
        steps += [
            (slope, region, end) for slope, end in zip(slopes, curve.spending[1:], strict=True)
        ]
    money_left = budget * (1 - ROUNDING) - spending.sum()
    for _, region, end in sorted(steps, reverse=True):
        paid = np.clip(end - spending[region], 0, max(money_left, 0))
        spending[region] += paid
        money_left -= paid
    return spending


def best_mix(emulator: Emulator, curve: Curve, spending: float) -> np.ndarray:
    """Give the coverages that a region's curve has for this spending, and that never cost more."""
    return within_budget(emulator, curve.mix_at(spending), spending)


def within_budget(emulator: Emulator, mix: np.ndarray, budget: float) -> np.ndarray:
    """Scale a mix down until it costs no more than the budget."""
    for _ in range(SHRINKING_ROUNDS):
        cost = emulator.spending(mix).sum()
        if cost <= budget:
            break
        mix = mix * budget / cost * (1 - ROUNDING)
    return mix


def equal_split(emulator: Emulator, budget: float, is_allowed: np.ndarray) -> np.ndarray:
    """Give each allowed programme the same money. What one cannot use goes to the others."""
    programmes = np.flatnonzero(is_allowed)
    coverages = np.outer(LEVELS, emulator.limits)  # (level, programme)
    alone = coverages[:, :, np.newaxis] * np.eye(len(is_allowed))  # (level, programme, programme)
    costs = emulator.spending(alone).sum(axis=2)
    mix = np.zeros(len(is_allowed))
    money_left = budget
    cheapest_first = programmes[np.argsort(costs[-1, programmes])]
    for rank, programme in enumerate(cheapest_first):
        money = min(money_left / (len(programmes) - rank), costs[-1, programme])
        mix[programme] = np.interp(money, costs[:, programme], coverages[:, programme])
        money_left -= money
    return within_budget(emulator, mix, budget)
