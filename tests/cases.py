"""Networks and plain formulas that several test files share."""

from dataclasses import replace

import numpy as np
from hypothesis import strategies as st

import hcrnlib as hc

BUDGET = dict(harvest_rate=5.0, sensing_energy=1e-3, sensing_time=1e-5, slot=1e-3)


def log_uniform(low, high):
    return st.floats(np.log10(low), np.log10(high)).map(lambda x: 10**x)


@st.composite
def budgets(draw):
    """χ, ε, τ and T of a user who can afford to sense."""
    chi, slot = draw(log_uniform(1e-6, 1e3)), draw(log_uniform(1e-6, 10))
    tau = slot * draw(st.floats(0, 0.9))
    return chi, chi * (slot - tau) * draw(st.floats(0, 0.95)), tau, slot


def by_the_paper(net, owner, theta, split_power=False):
    """The rates of (6) and the interference of C3, link by link."""
    rates, interference = np.zeros(net.users), np.zeros(net.primaries)
    for j, i in enumerate(owner):
        if i < 0:
            continue
        time = net.slot - theta[i] * net.slot - net.sensing_time[i]
        power = (net.harvest_rate[i] * theta[i] * net.slot - net.sensing_energy[i]) / time
        power /= list(owner).count(i) if split_power else 1
        rates[i] += time / net.slot * np.log2(1 + net.gain[i, j] * power)
        interference += power * net.leakage[i, j]
    return rates, interference


def by_the_balance(net, schedule):
    """The rates and interference of a power for each sub-channel, if each user can pay for it."""
    airtime = net.slot * (1 - schedule.harvest_ratio) - net.sensing_time
    rates, interference = np.zeros(net.users), np.zeros(net.primaries)
    energy = net.harvest_rate * schedule.harvest_ratio * net.slot - net.sensing_energy
    for j, (i, power) in enumerate(zip(schedule.assignment, schedule.channel_power, strict=True)):
        if power:
            rates[i] += airtime[i] / net.slot * np.log1p(net.gain[i, j] * power) / np.log(2)
            interference += power * net.leakage[i, j]
            energy[i] -= power * airtime[i]
    assert (energy >= -1e-9 * net.harvest_rate * net.slot).all()
    return rates, interference


def assert_feasible(net, schedule, split_power=False):
    if split_power == "optimal":
        rates, leaked = by_the_balance(net, schedule)
    else:
        rates, leaked = by_the_paper(net, schedule.assignment, schedule.harvest_ratio, split_power)
    assert (schedule.power <= net.max_power * (1 + 1e-9)).all()
    np.testing.assert_allclose(schedule.rates, rates, rtol=1e-6, atol=1e-10)
    assert (rates >= net.min_rate * (1 - 1e-6)).all()
    assert (leaked <= net.interference_limit * (1 + 1e-6)).all()
    assert not schedule.violations


def binding(seed, users=4, channels=12, split_power=False):
    """A feasible P3 whose limits bind, with floors near the rates of one feasible θ."""
    rng = np.random.default_rng(seed)
    net = hc.draw_network(users, channels, 3, seed, harvest_rate=rng.uniform(2, 9, users))
    owner = np.arange(channels) % users
    lowest = net.sensing_energy / net.harvest_rate / net.slot
    rates, leaked = by_the_paper(net, owner, lowest + rng.uniform(0.02, 0.1, users), split_power)
    return replace(net, min_rate=0.9 * rates, interference_limit=leaked), owner


def realistic_cell(users, channels, seed, severe=False):
    """Users in a 250 m cell with shadowing and frequency-correlated fading."""
    rng = np.random.default_rng([seed, 3])
    return hc.draw_network(
        users,
        channels,
        1 + severe,
        seed,
        user_distance=np.sqrt(rng.uniform(35**2, 250**2, users)),
        path_loss_exponent=1.88,
        fading_power=hc.from_db(-15.3),
        shadowing=8,
        delay_spread=40e-9,
        spacing=360e3,
        noise=hc.from_dbm(-167) * 360e3,
        primary_distance=(200, 600),
        leakage_weight=0.03,
        harvest_rate=rng.uniform(5e-3, 20e-3, users),
        sensing_energy=1e-6,
        sensing_time=50e-6,
        min_rate=channels / users * (1 if severe else 0.25),
        interference_limit=hc.from_dbm(-100 if severe else -90),
    )


def mild_floors_severe_limits(seed):
    return replace(realistic_cell(30, 273, seed, severe=True), min_rate=273 / 30 / 4)


KINDS = "plain unequal identical twins flat edge past tight zeros crowded single".split()
KINDS += ["correlated", "options"] + [
    f"same gains, other {x}" for x in ("leakage", "floors", "costs")
]


def small_network(kind, seed, split_power=False):
    rng = np.random.default_rng([KINDS.index(kind), seed])
    k, m = {"crowded": (5, 3), "single": (1, 6)}.get(kind) or [(2, 6), (3, 4), (2, 5)][seed % 3]
    net = hc.draw_network(
        k, m, int(rng.integers(kind in ("tight", "same gains, other leakage"), 4)), seed
    )
    if kind == "unequal":
        chi = 10 ** rng.uniform(-2, 2, k)
        net = replace(
            net,
            harvest_rate=chi,
            sensing_energy=chi * rng.uniform(0, 8e-4, k),
            gain=net.gain * 10 ** rng.uniform(-4, 4, (k, 1)),
        )
    if kind in ("identical", "twins"):
        pick = np.ix_(*(rng.integers(1 + (kind == "twins"), size=n) for n in (k, m)))
        net = replace(net, gain=net.gain[pick], leakage=net.leakage[pick])
    if kind == "flat":
        gain, leakage = 20 + rng.random((k, m)), np.full_like(net.leakage, 1e-13)
        net = replace(
            net, gain=gain, leakage=leakage, interference_limit=net.interference_limit / 2
        )
    if kind == "tight":
        net = replace(net, interference_limit=10 ** rng.uniform(-19, -14))
    if kind == "zeros":
        net = replace(
            net,
            gain=net.gain * (rng.random((k, m)) < rng.random()),
            leakage=net.leakage * (rng.random((k, m, 1)) < 0.7),
        )
    if kind.startswith("same gains"):  # users alike but for one thing are not interchangeable
        net = replace(net, gain=np.full((k, m), 20 * rng.random()))
        if kind != "same gains, other leakage":
            net = (
                replace(net, leakage=np.broadcast_to(net.leakage.mean(), net.leakage.shape))
                if net.primaries
                else net
            )
        if kind == "same gains, other costs":
            name = ["sensing_energy", "sensing_time", "harvest_rate", "weight", "max_power"][
                seed % 5
            ]
            values = dict(
                sensing_energy=2e-3, sensing_time=3e-4, harvest_rate=9, weight=1, max_power=1
            )
            net = replace(net, **{name: values[name] * rng.uniform(0.3, 1, k)})
    if kind == "correlated":
        net = hc.draw_network(k, m, 2, seed, shadowing=8, delay_spread=2e-7, distance=(50, 120))
    if kind == "options":
        weight = np.r_[1, rng.choice([0, 0.3, 1, 4], k - 1)]
        net = replace(net, weight=weight, max_power=rng.choice([0.02, 0.5, 3, np.inf], k))
    rates = hc.optimize_ratios(net, rng.permutation(np.arange(m) % k), split_power).rates
    if kind in ("edge", "past"):  # floors that the best assignment only just meets, or misses
        if seed % 2:
            gap = 1e-4 if split_power else 1e-6
            rates = hc.solve(replace(net, min_rate=rates), gap, split_power=split_power).rates
        return replace(net, min_rate=rates * (1 - 1e-7 if kind == "edge" else 1 + 1e-5))
    if kind in (
        "identical",
        "twins",
        "flat",
        "same gains, other leakage",
        "same gains, other costs",
    ):
        rates[:] = rates.mean()
    if kind == "same gains, other floors":
        rates = rates.mean() * rng.uniform(0.3, 1.5, k)
    return replace(net, min_rate=rates * rng.choice([0, 0.5, 0.9, 1.3]))
