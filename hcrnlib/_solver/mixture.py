"""The relaxation's own solution: for each user, a mixture of plans. All this affects speed only."""

from typing import NamedTuple

import numpy as np

from .._checks import Floats, Ints
from .cells import Cells
from .model import PowerModel, Prices, Setting

FRACTIONAL = 1e-3  # a count or a share this far from a whole number is worth dividing on
_WHOLE = 1e-4  # a share this close to 0 or 1


class Mixture(NamedTuple):
    """The C cells that have weight, and the soft best plan of each."""

    cells: Cells
    weight: Floats  # (C,): these sum to 1 for each user
    share: Floats  # (C, M), by rank: how much of each link the plan takes
    power: Floats  # (C,): at what power, on average
    prices: Prices

    def user_means(self, of_cells: Floats) -> Floats:
        """(K, ...) from (C, ...)."""
        return np.add.reduceat((self.weight * of_cells.T).T, self.cells.first_of_each_user())

    def is_whole(self) -> bool:
        """Whether it all but agrees with one assignment."""
        share = self.user_means(self.share)
        return bool(np.minimum(share, 1 - share).max() < _WHOLE)

    def setting(self, model: PowerModel) -> Setting:
        """That of each user's cell with the greatest weight."""
        leading = np.lexsort((-self.weight, self.cells.user))[self.cells.first_of_each_user()]
        worth = model.weight + self.cells.floor_price[leading]
        return Setting(self.power[leading], worth, self.cells.energy_price[leading])


class Quotas(NamedTuple):
    """For each of some mixtures of links, the quota that it breaks most."""

    strongest: Ints
    whole: Floats  # it holds between this many of the strongest links and one more
    rate_spread: Floats  # by how much the rates of the links that it mixes there differ


def most_fractional_quotas(share: Floats, rate: Floats) -> Quotas:
    """From shares and rates by rank, each (n, M).

    Along the ranks, a whole plan's count steps from one whole number to the next at once, and a
    mixture's lingers between. Take the step over which the rate falls most, and cut it in half.
    """
    n, m = share.shape
    held = share.cumsum(axis=1)
    mass = np.abs(held - held.round()) * -np.diff(rate, axis=1, append=0)
    step = held.astype(np.intp)
    flat = (step + np.arange(n)[:, None] * (m + 1)).ravel()
    by_step = np.bincount(flat, mass.ravel(), n * (m + 1)).reshape(n, m + 1)
    count = by_step.argmax(axis=1)
    inside = (mass * (step == count[:, None])).cumsum(axis=1)
    last = (inside >= inside[:, -1:] / 2).argmax(axis=1)
    return Quotas(last + 1, count.astype(float), inside[:, -1])
