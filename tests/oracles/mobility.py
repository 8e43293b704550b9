"""Small mobility slots, and their optimum by enumeration with plain bisection, sharing no code with the package."""

import itertools
import warnings

import numpy as np

import mecopt
from mecopt.testing import INFEASIBLE

METHODS = [
    "omora",
    "omora,association=assignment,solver=scs",
    "no-local",
    "no-migration",
    "no-local,resources=alternation,association=assignment",
    "no-migration,resources=alternation,association=assignment",
    "minlp",
    "minlp,form=paper",
    "milp",
    "relaxation",
    "sdp",
    "exact",
]
SEEDS = range(8)
# Queues eight times as long in slots an eighth as long leave the price of rate, Qτ/V, as it is.
UNITS = {"bit": 8.0, "s": 1 / 8}
OBJECTIVE_FACTOR = 1.0


def small_instance(seed):
    with warnings.catch_warnings(action="ignore", category=mecopt.InputWarning):
        return _instance(np.random.default_rng(seed), decades=1, awkward=False)


def hard_instance(seed):
    rng = np.random.default_rng(seed)
    return _instance(rng, decades=rng.choice([0, 1, 3, 6, 12]), awkward=True)


def _instance(rng, decades, awkward):
    devices, servers = rng.integers(1 if awkward else 2, [6, 4])

    def spread(centre, *shape):
        values = centre * 10 ** rng.uniform(-decades / 2, decades / 2, shape)
        return np.full(shape, centre) if awkward and rng.random() < 0.25 else values

    def with_zeros(values):
        return values * (rng.random(values.shape) >= rng.choice([0, 0, 0.3, 1] if awkward else [0, 0.15]))

    watt, band = 10 ** rng.uniform(-6, 6), 1e6 * 10 ** rng.uniform(-3, 3)
    cpu, power, intensity = (
        with_zeros(spread(2e3 * band, devices)),
        with_zeros(spread(watt, devices)),
        spread(700, devices),
    )
    gain = with_zeros(spread(1e-10 / watt * 10 ** rng.uniform(-1, 3), devices, servers))
    top = cpu[:, None] / intensity[:, None] + band * np.log1p(gain / 1e-10 * power[:, None]) / np.log(2)
    # The least rate is a share of what one of the links can do, up to all of it and just beyond.
    shares = [0, 0.3, 0.6, 0.9, 0.999] + awkward * [0, 1e-9, 0.5, 1 - 1e-7, 1, 1 + 1e-5]
    seats = rng.multinomial(devices + rng.choice([0, 0, 1, 2, 6] + awkward * [0, 1, 3, -1]), np.ones(servers) / servers)
    return mecopt.load(
        {
            "problem": "mobility",
            "slot_length": 0.02,
            "bandwidth": band,
            "noise_power": 1e-13,
            "interference_power": 1e-10 - 1e-13,
            "tradeoff": float(spread(0.01 * band**2 / watt)) * 10 ** rng.uniform(-2, 1),
            "migration_cost": float(with_zeros(spread(0.1))),
            "migration_weight": watt,
            "devices": {
                "max_cpu": cpu,
                "max_power": power,
                "cycles_per_bit": intensity,
                "capacitance": spread(watt / (2e3 * band) ** 3, devices),
                "amplifier": spread(1.0, devices),
                "circuit_power": with_zeros(spread(0.01 * watt, devices)),
                "min_rate": rng.choice(shares, devices) * top[np.arange(devices), rng.integers(servers, size=devices)],
                "queue": with_zeros(spread(0.07 * band, devices)),
                "arrival": spread(0.02 * band, devices),
                "server": rng.integers(-1, servers, devices),
            },
            "servers": {"max_devices": seats},
            "gain": gain,
        }
    )


def optimum(instance):
    cost, seats = pair_costs(instance), instance.servers.max_devices
    chosen = np.array(list(itertools.product(range(len(seats)), repeat=len(cost))))
    fits = (np.eye(len(seats))[chosen].sum(axis=1) <= seats).all(axis=1)
    least = cost[np.arange(len(cost)), chosen[fits]].sum(axis=1).min(initial=np.inf)
    return float(least) if np.isfinite(least) else INFEASIBLE


@np.errstate(all="ignore")
def pair_costs(instance):
    """Raise the price of rate until the least rate is met. Long doubles keep what is forgone from cancelling."""
    names = ("max_cpu", "max_power", "cycles_per_bit", "capacitance", "amplifier", "circuit_power", "min_rate", "queue")
    most_cpu, most_power, intensity, capacitance, amplifier, circuit, least, queue = (
        getattr(instance.devices, name)[:, None].astype(np.longdouble) for name in names
    )
    gain = instance.gain.astype(np.longdouble) / (instance.noise_power + instance.interference_power)
    nat, worth = instance.bandwidth / np.log(np.longdouble(2)), queue * instance.slot_length / instance.tradeoff

    def resources(price):
        cpu = np.minimum(np.sqrt(price / (3 * capacitance * intensity)), most_cpu)
        return cpu, np.clip(price * nat / amplifier - 1 / gain, 0, most_power)

    def rate(cpu, power):
        return cpu / intensity + nat * np.log1p(gain * power)

    top = rate(most_cpu, most_power)
    low, high = np.full(gain.shape, -300, dtype=np.longdouble), np.full(gain.shape, 300, dtype=np.longdouble)
    for _ in range(76):
        middle = (low + high) / 2
        enough = rate(*resources(np.exp(middle))) >= np.minimum(least, top)
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    cpu, power = resources(np.maximum(worth, np.exp(high) * (least > 0)))

    previous = instance.devices.server[:, None]
    moved = (previous >= 0) & (previous != np.arange(gain.shape[1]))
    best = np.log1p(gain.max(axis=1, keepdims=True) * most_power)
    forgone = (most_cpu - cpu) / intensity + nat * (best - np.log1p(gain * power))
    drawn = capacitance * cpu**3 + amplifier * power + circuit
    cost = drawn + moved * instance.migration_cost * instance.migration_weight + worth * forgone
    return np.where(top >= least * (1 - 1e-12), cost, np.inf).astype(float)
