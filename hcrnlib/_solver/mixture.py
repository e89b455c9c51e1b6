"""The relaxation's own solution: for each user, a mixture of plans. All this affects speed only."""

from typing import NamedTuple

import numpy as np

from .._checks import Floats
from .cells import Cells
from .model import PowerModel, Prices, Setting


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

    def setting(self, model: PowerModel) -> Setting:
        """That of each user's cell with the greatest weight."""
        leading = np.lexsort((-self.weight, self.cells.user))[self.cells.first_of_each_user()]
        worth = model.weight + self.cells.floor_price[leading]
        power, share = self.power[leading], self.share[leading] + 1e-100
        # At its best power, a user's energy is worth its rate. A cell whose range holds the power
        # down may price it far lower, which would make that user too loud on any other links.
        rates = model.typical_rates(self.cells.user[leading], power, held := share.sum(axis=1))
        fair = worth * (share * rates).sum(axis=1) / np.minimum(held, 1)
        priced = self.cells.energy_price[leading]
        return Setting(power, worth, np.where(priced < 0.3 * fair, fair, priced))
