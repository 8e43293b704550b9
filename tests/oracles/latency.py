"""Small latency instances, and their optimum by enumeration with plain bisection, sharing no code with the package."""

import itertools
import warnings

import numpy as np
from scipy.special import lambertw

import mecopt
from mecopt.testing import INFEASIBLE

METHODS = [
    "max-up-snr",
    "max-down-snr",
    "max-cpu",
    "brute-force",
    "minlp",
    "milp",
    "milp,steps=4",
    "relaxation",
    "sdp",
    "exact",
    "exact,route=prices",
    "exact,route=slices",
    "exact,route=outer",
]
SEEDS = range(6)
UNITS = {"W": 1e3, "W/Hz": 1e3, "bit": 8.0}
OBJECTIVE_FACTOR = 8.0


def small_instance(seed):
    return _instance(np.random.default_rng(seed), decades=1, awkward=False)


def hard_instance(seed):
    rng = np.random.default_rng(seed)
    return _instance(rng, decades=rng.choice([0, 1, 3, 6, 12]), awkward=True)


def _instance(rng, decades, awkward):
    sensors, points = rng.integers(1 if awkward else 2, [5, 4])
    actuators = rng.integers(0, 5)

    def spread(centre, *shape):
        values = centre * 10 ** rng.uniform(-decades / 2, decades / 2, shape)
        return np.full(shape, centre) if awkward and rng.random() < 0.25 else values

    def with_zeros(values):
        return values * (rng.random(values.shape) >= rng.choice([0, 0.3] if awkward else [0, 0.1]))

    time, snr = 10 ** rng.uniform(-6, 6), 10 ** rng.uniform(*((-6, 8) if awkward else (-2, 5)))
    bandwidth, noise = 1e6 / time, 4e-21
    gain = snr * bandwidth * noise
    document = {
        "problem": "latency",
        "bandwidth": bandwidth,
        "noise_density": noise,
        "sensors": {
            "input_size": spread(1e4, sensors),
            "cycles_per_bit": with_zeros(spread(800.0, sensors)),
            "output_size": with_zeros(spread(2e4, sensors)),
            "power": np.ones(sensors),
        },
        "access_points": {"cpu": spread(1e9 * min(snr, 1) / time, points), "power": np.ones(points)},
        "actuators": [{"sensor": int(k)} for k in rng.integers(sensors, size=actuators)],
        "uplink_gain": with_zeros(spread(gain, sensors, points)),
        "downlink_gain": with_zeros(spread(gain, actuators, points)),
    }
    with warnings.catch_warnings(action="ignore", category=mecopt.InputWarning):
        return mecopt.load(document)


def optimum(instance):
    sensors, points, noise = instance.sensors, instance.access_points, instance.noise_density * instance.bandwidth
    count, receivers = len(sensors), np.flatnonzero(sensors.output_size[instance.actuators.sensor] > 0)
    source = instance.actuators.sensor[receivers]
    chosen = np.array(list(itertools.product(range(len(points)), repeat=count)))
    up = sensors.power * instance.uplink_gain[np.arange(count), chosen] / noise
    down = points.power[chosen[:, source]] * instance.downlink_gain[receivers, chosen[:, source]] / noise
    usable = (up > 0).all(axis=1) & (down > 0).all(axis=1)
    if not usable.any():
        return INFEASIBLE
    chosen, up, down = chosen[usable], up[usable], down[usable]
    served = np.eye(len(points))[chosen]
    total = ((sensors.input_size * sensors.cycles_per_bit) @ served / points.cpu).max(axis=1)
    seconds_per_bit = np.log(2) / instance.bandwidth
    total += _phase(seconds_per_bit * sensors.input_size, up, np.tile(np.eye(count), (len(up), 1, 1)))
    if len(source):
        total += _phase(seconds_per_bit * sensors.output_size[source], down, served[:, source])
    return float(total.min())


@np.errstate(all="ignore")
def _phase(demand, snr, member):
    """The least duration for each case: each group spends all its power, and then the band must suffice."""

    def efficiency(log_price):
        ratio = snr / np.einsum("clg,cg->cl", member, np.exp(log_price))
        root = np.sqrt(2 * ratio)
        return np.where(ratio < 1e-6, root - root**2 / 3 + 11 * root**3 / 72, 1 + lambertw((ratio - 1) / np.e).real)

    def fits(log_time):
        def enough_power(log_price):
            z = efficiency(log_price)
            return np.einsum("clg,cl->cg", member, demand * np.expm1(z) / (z * snr)) <= np.exp(log_time)[:, None]

        log_price = _bisect(enough_power, np.full(member[:, 0].shape, 150.0))
        return enough_power(log_price).all(axis=1) & ((demand / efficiency(log_price)).sum(axis=1) <= np.exp(log_time))

    return np.exp(_bisect(fits, np.full(len(snr), 80.0)))


def _bisect(holds, reach):
    low, high = -reach, reach
    for _ in range(40):
        middle = (low + high) / 2
        good = holds(middle)
        low, high = np.where(good, low, middle), np.where(good, middle, high)
    return high
