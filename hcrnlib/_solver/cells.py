"""Cells: the boxes into which each user's plans are divided.

A *plan* is what one user does: a set of sub-channels and its powers. A cell holds those plans of
one user that meet its floor and lie in three kinds of range: on the power, on single links, and on
*quotas*. A quota says how many of its n strongest links the user holds.
"""

from dataclasses import dataclass, replace

import numpy as np

from .._checks import Bools, Floats, Ints
from .model import PowerModel
from .scaling import ROUNDING
from .table import Table


@dataclass
class Cells(Table):
    """C cells, sorted by user, each with Q quotas and with its own multipliers as last found."""

    user: Ints
    low: Floats  # the range of the user's power
    high: Floats
    may: Bools  # (C, M), by rank: the links that it may hold
    must: Bools  # (C, M), by rank: and those that it must
    strongest: Ints  # (C, Q): each quota's n, rising to M. A quota with n = 0 is unused
    fewest: Floats  # (C, Q): the range of how many of those links it holds
    most: Floats
    floor_price: Floats  # ρ ≥ 0
    energy_price: Floats  # κ ≥ 0, in a model that prices energy
    quota_price: Floats  # σ (C, Q): positive where `fewest` binds, negative where `most` does

    @property
    def quotas(self) -> int:
        return self.strongest.shape[1]

    @property
    def used(self) -> Bools:
        """(C, Q): the quotas that are in use."""
        return self.strongest > 0

    def first_of_each_user(self) -> Ints:
        """The indices with which ``reduceat`` takes a maximum or a sum over each user's cells."""
        return np.searchsorted(self.user, np.arange(self.user[-1] + 1))

    def power_ranges(self) -> tuple[Floats, Floats]:
        """(K,) each: the least and the greatest power in any of a user's cells."""
        first = self.first_of_each_user()
        return np.minimum.reduceat(self.low, first), np.maximum.reduceat(self.high, first)

    def sort_quotas(self) -> None:
        order = np.arange(len(self))[:, None], np.argsort(self.strongest, axis=1)
        self.strongest, self.quota_price = self.strongest[order], self.quota_price[order]
        self.fewest, self.most = self.fewest[order], self.most[order]

    def with_quotas(self, quotas: int) -> "Cells":
        """The same cells, with unused quotas added up to this number."""
        if quotas == self.quotas:
            return self
        unused = np.zeros((len(self), quotas - self.quotas), dtype=np.intp)
        fields = "strongest", "fewest", "most", "quota_price"
        return replace(self, **{name: np.hstack([unused, getattr(self, name)]) for name in fields})


def merge(parts: list[Cells]) -> Cells:
    quotas = max(part.quotas for part in parts)
    cells = Cells.join([part.with_quotas(quotas) for part in parts])
    return cells.take(np.argsort(cells.user, kind="stable"))


def first_cells(model: PowerModel) -> Cells:
    """One cell for each user, which holds all its plans."""
    k, m = model.users, model.channels
    return Cells(
        user=np.arange(k),
        low=np.zeros(k),
        high=model.top.copy(),
        may=np.ones((k, m), dtype=bool),
        must=np.zeros((k, m), dtype=bool),
        strongest=np.full((k, 1), m),
        fewest=np.zeros((k, 1)),
        most=np.full((k, 1), float(m)),
        floor_price=np.zeros(k),
        energy_price=np.zeros(k),
        quota_price=np.zeros((k, 1)),
    )


# The ways to divide cells. Correctness: each puts every plan in at least one part, and returns
# copies. A part may come out with no plan, and `screen` then drops it.


def slice_power(model: PowerModel, cells: Cells, pieces: Ints) -> Cells:
    """Divide each cell's range of power into its number of pieces."""
    parent = np.repeat(np.arange(len(cells)), pieces)
    place = np.arange(parent.size) - (pieces.cumsum() - pieces)[parent]
    parts = cells.take(parent)
    parts.low = model.between(parts.user, parts.low, parts.high, place / pieces[parent])
    inner = np.flatnonzero(place + 1 < pieces[parent])
    parts.high[inner] = parts.low[inner + 1]  # the very same number, so that no power falls between
    return parts


def split_power(cells: Cells, power: float) -> tuple[Cells, Cells]:
    """The plans with at most this power, and those with at least."""
    below = cells.take((cells.low < power) | (cells.high <= power))
    above = cells.take(cells.high > power)
    below.high = np.minimum(below.high, power)
    above.low = np.maximum(above.low, power)
    return below, above


def split_quota(cells: Cells, strongest: Ints, count: Floats) -> tuple[Cells, Cells]:
    """The plans with at most `count` of the `strongest` links, and those with more."""
    rows = np.arange(len(cells))
    new = ~(cells.strongest == strongest[:, None]).any(axis=1)
    fewer = cells.with_quotas(cells.quotas + bool(cells.strongest[new, 0].any())).take(rows)
    fewer.strongest[new, 0] = fewer.most[new, 0] = strongest[new]
    fewer.sort_quotas()

    more, quota = fewer.take(rows), (rows, (fewer.strongest == strongest[:, None]).argmax(axis=1))
    fewer.most[quota] = np.minimum(fewer.most[quota], count)
    more.fewest[quota] = np.maximum(more.fewest[quota], count + 1)
    return fewer, more


def split_link(cells: Cells, rank: Ints) -> tuple[Cells, Cells]:
    """The plans without the link of this rank, and those with it."""
    rows = np.arange(len(cells))
    without, holding = cells.take(rows), cells.take(rows)
    without.may[rows, rank] = False
    holding.must[rows, rank] = True
    return without, holding


def screen(model: PowerModel, cells: Cells) -> Cells:
    """Narrow each cell by what its own ranges imply, and drop those that hold no plan."""
    parts = [
        _screen(model, cells.take(np.arange(len(cells))[rows]))
        for rows in model.blocks(len(cells), model.channels)
    ]
    return parts[0] if len(parts) == 1 else Cells.join(parts or [cells])


def _screen(model: PowerModel, cells: Cells) -> Cells:
    """`screen` for one block. It changes `cells`, which must be a copy."""
    if not model.prices_energy:  # every link that the user holds has its whole power
        if model.net.primaries and (rows := np.flatnonzero(cells.must.any(axis=1))).size:
            load = (cells.must[rows, None] @ model.load[cells.user[rows]]).max(axis=(1, 2))
            loudest = (1 + ROUNDING) / np.maximum(load, 1e-100)
            cells.high[rows] = np.minimum(cells.high[rows], loudest)
        cells.may &= cells.low[:, None] * (1 - ROUNDING) <= model.link_cap[cells.user]
    if cells.quotas > 1:
        _drop_implied_quotas(cells)
    quota = np.arange(len(cells))[:, None], cells.strongest - 1
    used = cells.used
    forced = cells.must.cumsum(axis=1)[quota] * used
    open_to_it = cells.may.cumsum(axis=1)[quota] * used
    fewest = np.maximum(cells.fewest, forced)

    cells.most = np.minimum(cells.most, open_to_it)
    possible = np.ones(len(cells), dtype=bool)
    floor = model.floor[cells.user]
    for cover in model.floor_covers(cells.user, cells.low, cells.high) if floor.any() else ():
        # The floor takes at least as many further links as it would take of the strongest ones.
        cover *= 1 + ROUNDING
        lack = floor - (cover * cells.must).sum(axis=1)
        optional = cells.may & ~cells.must
        short = (cover * optional).cumsum(axis=1) < lack[:, None]
        further = (lack > 0) + (short & optional).sum(axis=1)
        fewest[:, -1] = np.maximum(fewest[:, -1], forced[:, -1] + further)
        if cells.quotas > 1:
            possible &= ~((cover * _strongest_within_quotas(cells, forced)).sum(axis=1) < lack)

    cells.fewest = fewest

    # The quotas are nested, so a wider one holds at least as many as a narrower one.
    possible &= (np.maximum.accumulate(fewest, axis=1) <= cells.most).all(axis=1)
    possible &= ~(cells.must & ~cells.may).any(axis=1) & ~(cells.low > cells.high)
    return cells if possible.all() else cells.take(possible)


def _strongest_within_quotas(cells: Cells, forced: Ints) -> Bools:
    """The optional links that a plan gets by taking, strongest first, all that its quotas allow."""
    taken, rank = cells.may & ~cells.must, np.arange(cells.may.shape[1])
    for strongest, most in zip(cells.strongest.T, (cells.most - forced).T, strict=True):
        taken &= (taken.cumsum(axis=1) <= most[:, None]) | (rank >= strongest[:, None])
    return taken


def _drop_implied_quotas(cells: Cells) -> None:
    """Free the quotas that the links or the other quotas imply. The last one always stays."""
    barred = (cells.strongest * (cells.most == 0)).max(axis=1)
    cells.may &= np.arange(cells.may.shape[1]) >= barred[:, None]
    used = cells.used
    wider_most = np.minimum.accumulate(cells.most[:, :0:-1], axis=1)[:, ::-1]
    implied = np.zeros_like(used)
    implied[:, :-1] = (cells.fewest[:, :-1] == 0) & used[:, :-1]
    implied[:, :-1] &= (cells.most[:, :-1] == 0) | (cells.most[:, :-1] >= wider_most)
    if not implied.any():
        return
    for quota in range(cells.quotas - 1):  # the wider quota takes over the work of its σ
        handed = implied[:, quota] & (cells.most[:, quota] > 0)
        cells.quota_price[handed, quota + 1] += cells.quota_price[handed, quota]
    cells.strongest[implied] = cells.most[implied] = cells.quota_price[implied] = 0
    cells.sort_quotas()


def propagate(model: PowerModel, cells: Cells, screened: bool = True) -> Cells | None:
    """Draw the consequences of one user for every sub-channel, on cells that may be screened.

    None means that no schedule can be put together from them.
    """
    while True:
        cells = screen(model, cells) if screened else cells
        if not covers_every_user(model, cells) or (cells.must & ~cells.may).any():
            return None
        may, must = links_of_users(model, cells)
        bidders, claims = may.sum(axis=0), must.sum(axis=0)
        if (claims > 1).any() or not bidders.all():
            return None
        if ((claims == 1) == (bidders == 1)).all():
            return cells
        users = np.arange(model.users)[:, None]
        unclaimed = (must | (claims == 0))[users, model.channel][cells.user]
        unrivalled = (may & (bidders == 1))[users, model.channel][cells.user]
        cells = replace(cells, may=cells.may & unclaimed, must=cells.must | unrivalled)
        if not screened:  # then nothing further follows
            return cells


def covers_every_user(model: PowerModel, cells: Cells) -> bool:
    return bool(np.bincount(cells.user, minlength=model.users).all())


def links_of_users(model: PowerModel, cells: Cells) -> tuple[Bools, Bools]:
    """(K, M), by sub-channel: what each user may hold in some cell, and must hold in all."""
    may, must = cells.may, cells.must
    if len(cells) > model.users:
        first = cells.first_of_each_user()
        may, must = np.logical_or.reduceat(may, first), np.logical_and.reduceat(must, first)
    return model.by_channel(may), model.by_channel(must)
