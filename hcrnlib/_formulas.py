"""The bare formulas of the time slot, for arrays that are already checked."""

from math import factorial
from typing import Any

import numpy as np
from scipy.special import lambertw

from ._checks import Bools, Floats

LN2 = float(np.log(2))
# (eᵛ(v − 1) + 1)/v² as a series with positive terms, highest power first.
_SERIES = [(k - 1) / factorial(k) for k in range(20, 1, -1)]


def budget_of(net: Any) -> tuple[Floats, Floats, Floats, float]:
    """χ, ε, τ and T of a `Network`, in the order that the formulas below take them."""
    return net.harvest_rate, net.sensing_energy, net.sensing_time, net.slot


def surplus_of(chi: Floats, eps: Floats, tau: Floats, slot: Floats | float) -> Floats:
    """c, in W: the most that a slot can harvest, less the cost of sensing, over T."""
    return chi * (1 - tau / slot) - eps / slot


def power_at(theta: Floats, chi: Floats, eps: Floats, tau: Floats, slot: Floats | float) -> Floats:
    return np.maximum(chi * theta * slot - eps, 0) / (slot - theta * slot - tau)


def ratio_at(power: Floats, chi: Floats, eps: Floats, tau: Floats, slot: Floats | float) -> Floats:
    return (power * (slot - tau) + eps) / (slot * (power + chi))


def rate_at(gain: Floats, power: Floats, chi: Floats, surplus: Floats) -> Floats:
    return surplus / (power + chi) * np.log1p(gain * power) / LN2


def best_snr(z: Floats) -> Floats:
    """The root u ≥ 0 of (1 + u)·ln(1 + u) − u = z: the best H·p of a link with H·χ = z."""
    # With v = ln(1 + u) the root is v = 1 + W((z − 1)/e). For small z, forming z − 1 rounds z
    # away, so there Newton's method solves eᵛ(v − 1) + 1 = z with no subtraction of near equals.
    strong = 1 + lambertw((np.maximum(z, 0.5) - 1) / np.e, tol=1e-14).real
    small = np.clip(z, 1e-300, 0.5)
    weak = np.sqrt(2 * small)
    for _ in range(6):
        weak = weak - (weak * np.polyval(_SERIES, weak) - small / weak) / np.exp(weak)
    return np.expm1(np.where(z < 0.5, weak, strong))


def no_airtime(theta: Floats, tau: Floats, slot: Floats | float) -> Bools:
    """Whether θ leaves no time to transmit. Rounding can hide that from either test alone."""
    return (theta >= 1 - tau / slot) | (slot - theta * slot - tau <= 0)


def relative_gap(bound: float, value: float) -> float:
    return (bound - value) / value if value > 0 else 0.0 if bound <= 0 else np.inf
