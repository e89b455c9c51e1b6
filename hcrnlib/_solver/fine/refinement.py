"""Tighten the relaxation by dividing the cells whose value no real plan earns.

A cell's value is too high if its range of power is wide, or if it meets its floor with fractions
of links. Which cells are divided, and where, affects speed only.
"""

from typing import NamedTuple

import numpy as np

from ..._checks import Bools, Floats, Ints
from .. import tuning
from ..cells import Cells, merge, slice_power, split_link, split_quota
from ..mixture import Mixture
from ..model import PowerModel
from ..screening import screen
from .reading import Reading


class Refinement(NamedTuple):
    replaced: Ints  # the places of the cells that were divided
    parts: Cells
    hope: float  # the most that the bound is expected to fall


def refine(model: PowerModel, reading: Reading, tolerance: float) -> Refinement | None:
    """Divide the cells of the mixture that are too high by more than `tolerance`, if any are."""
    mixture, error = reading.mixture, reading.width_error
    cells = mixture.cells
    stake = np.zeros(len(cells))
    parts: list[Cells] = []
    rows = np.flatnonzero((cells.floor_price > 0) & (error < tuning.WIDTH_FIRST * tolerance))
    if rows.size:
        stake[rows], parts = _divide_links(model, mixture, rows, tolerance)
    wide = (error > tolerance) & (stake == 0)
    if wide.any():
        # The error falls with the square of the width.
        pieces = np.minimum(np.sqrt(error[wide] / tolerance) + 1, tuning.MOST_PIECES).astype(
            np.intp
        )
        parts.append(slice_power(cells.take(wide), model.knee, pieces))
    if not parts:
        return None
    hope = float(mixture.weight @ (stake + error * wide))
    return Refinement(reading.rows[wide | (stake > 0)], screen(model, merge(parts)), hope)


def _divide_links(
    model: PowerModel, mixture: Mixture, rows: Ints, tolerance: float
) -> tuple[Floats, list[Cells]]:
    """What fractions gain for each of these cells that is divided, else 0, and the parts."""
    cells, share, power = mixture.cells.take(rows), mixture.share[rows], mixture.power[rows]
    rate = model.typical_rates(cells.user, power, share.sum(axis=1))
    strongest, count, mixed = _best_quotas(share, rate)
    stake = mixed * cells.floor_price
    by_quota = (stake > tolerance) & _can_split_quota(cells, strongest, count)
    doubt = np.minimum(share, 1 - share)
    by_link = (stake > tolerance) & ~by_quota & (doubt.max(axis=1) > tuning.FRACTIONAL)
    parts: list[Cells] = []
    if by_quota.any():
        parts += split_quota(cells.take(by_quota), strongest[by_quota], count[by_quota])
    if by_link.any():
        parts += split_link(cells.take(by_link), doubt[by_link].argmax(axis=1))
    return stake * (by_quota | by_link), parts


def _best_quotas(share: Floats, rate: Floats) -> tuple[Ints, Floats, Floats]:
    """Each cell's n and count to divide at, and the rate that it mixes there, or 0 for none.

    Along the ranks, a whole plan's count steps from one whole number to the next at once, and a
    mixture's lingers between. Take the step over which the rate falls most, and cut it in half.
    If that step never ends, cut the total, which needs no new quota.
    """
    n, m = share.shape
    held = share.cumsum(axis=1)
    mass = np.abs(held - held.round()) * -np.diff(rate, axis=1, append=0)
    step = held.astype(np.intp)
    flat = (step + np.arange(n)[:, None] * (m + 1)).ravel()
    count = np.bincount(flat, mass.ravel(), n * (m + 1)).reshape(n, m + 1).argmax(axis=1)
    inside = (mass * (step == count[:, None])).cumsum(axis=1)
    last = (inside >= inside[:, -1:] / 2).argmax(axis=1)
    last[(count > 0) & (np.abs(held[:, -1] - count - 0.5) < 0.48)] = m - 1
    fraction = held[np.arange(n), last] - count
    is_mixed = np.minimum(fraction, 1 - fraction) > tuning.FRACTIONAL
    return last + 1, count.astype(float), inside[:, -1] * is_mixed


def _can_split_quota(cells: Cells, strongest: Ints, count: Floats) -> Bools:
    """Whether each cell has room for that quota, and does not lie on one side of it already."""
    same = cells.strongest == strongest[:, None]
    decided = same & ((cells.most <= count[:, None]) | (cells.fewest > count[:, None]))
    room = (
        (cells.strongest[:, 0] == 0) | (cells.quotas < tuning.QUOTAS_BY_DIVIDING) | same.any(axis=1)
    )
    return room & ~decided.any(axis=1)
