"""Small capacity instances, and their optimum by enumeration with plain bisection, sharing no code with the package."""

import itertools
import warnings

import numpy as np

import mecopt
from mecopt.testing import INFEASIBLE

METHODS = [
    "local-only",
    "water-filling",
    "greedy",
    "greedy,capacity=owned",
    "subgradient,iterations=8",
    "closed-form",
    "minlp",
    "minlp,form=paper",
    "milp,steps=8",
    "milp,form=piecewise,steps=4",
    "milp,form=piecewise,lines=chords,steps=4",
    "relaxation",
    "sdp",
    "exact",
    "exact,route=cuts",
]
SEEDS = range(6)
UNITS = {"cycles/s": 1e3, "Hz": 1e3, "W": 10.0, "1/W": 0.1, "W/(cycles/s)^2": 1e-5}
OBJECTIVE_FACTOR = 1e3
UTILITIES = ("sum", "proportional", "max-min")


def small_instance(seed):
    return draw(np.random.default_rng(seed), UTILITIES[seed % 3], 2 + seed % 2, 3, decades=1, awkward=False)


def hard_instance(seed):
    rng = np.random.default_rng(seed)
    users, subcarriers = rng.integers(1, [4, 5])
    return draw(rng, UTILITIES[seed % 3], users, subcarriers, decades=rng.choice([0, 1, 3, 6, 12]), awkward=True)


def draw(rng, utility, users, subcarriers, *, decades, awkward):
    def spread(centre, *shape):
        values = centre * 10 ** rng.uniform(-decades / 2, decades / 2, shape)
        return np.full(shape, centre) if awkward and rng.random() < 0.3 else values

    speed, watts = 10 ** rng.uniform(2, 14), 10 ** rng.uniform(-7, 5)
    snr = 10 ** rng.uniform(*((-6, 6) if awkward else (-1, 2)))
    power, full_speed = spread(watts, users), spread(speed, users)
    gain = spread(snr / watts, users, subcarriers) * (rng.random((users, subcarriers)) >= rng.choice([0, 0.3]))
    data = {
        "problem": "capacity",
        "utility": utility,
        "subcarrier_bandwidth": speed / np.log1p(snr) * 10 ** rng.uniform(-0.5, 1.5) / 1e3,
        "server_cpu": 1e40,
        "users": {
            "power": power,
            "capacitance": power / full_speed**2,
            "cycles_per_bit": spread(1e3, users),
            "max_cpu": spread(speed * rng.choice([0.3, 3]), users),
            "weight": spread(1.0, users),
        },
        "gain_to_noise": gain,
    }
    # The server and the requirements are set around what one assignment can do.
    curves = _Curves(_load(data), rng.integers(users, size=(1, subcarriers)))
    local, remote = curves.at(curves.best + np.log(rng.choice([1, 0.3])))
    near = [1 - 1e-7, 1 + 1e-7, 0.999, 1.001] if awkward else [0.999, 1.001]
    data["server_cpu"] = remote.sum() * rng.choice([0.3, 0.7, 3, 1e3, *near, *[0] * awkward])
    factor = rng.choice([0, 0, 0, 0.3, 0.9, *near])
    data["users"]["required"] = (local + remote)[0] * factor * (rng.random(users) < 0.7)
    return _load(data)


def _load(data):
    with warnings.catch_warnings(action="ignore", category=mecopt.InputWarning):
        return mecopt.load(data)


@np.errstate(all="ignore")
def optimum(instance, assignments=None):
    """More subcarriers never hurt, so every subcarrier has a user."""
    users, subcarriers = instance.gain_to_noise.shape
    if assignments is None:
        assignments = list(itertools.product(range(users), repeat=subcarriers))
    assignments, server = np.array(assignments), instance.server_cpu
    curves, required = _Curves(instance, assignments), instance.users.required * (1 - 1e-12)
    feasible = curves.least_load(required) <= server
    if not feasible.any():
        return INFEASIBLE
    curves = _Curves(instance, assignments[feasible])
    best_effort = _utility(instance, sum(curves.at(curves.best)))
    fits = curves.at(curves.best)[1].sum(axis=1) <= server
    rivals = ~fits & (best_effort > best_effort[fits].max(initial=0))
    if not rivals.any():
        return float(best_effort[fits].max())
    curves = _Curves(instance, assignments[feasible][rivals])
    full = _least_on_full_server if instance.utility == "max-min" else _dual_on_full_server
    return float(max(full(instance, curves, required).max(), best_effort[fits].max(initial=0)))


def _utility(instance, capacity):
    if instance.utility == "sum":
        return capacity @ instance.users.weight
    return capacity.min(axis=1) if instance.utility == "max-min" else np.exp(np.log(capacity).mean(axis=1))


def _least_on_full_server(instance, curves, required):
    def too_much(log_least):
        return curves.least_load(np.maximum(required, np.exp(log_least)[:, None])) > instance.server_cpu

    low = np.full(len(curves.best), np.log(curves.most_local.min()) - 1)
    return np.exp(_bisect(too_much, low, np.log(sum(curves.at(curves.best)).min(axis=1)), 36)[0])


def _dual_on_full_server(instance, curves, required):
    """For one assignment the problem is convex, so the price that fills the server gives its value."""
    weight, linear, floor = instance.users.weight, instance.utility == "sum", curves.reaching(required)

    def response(log_price):
        def too_deep(depth):
            slope = weight if linear else 1 / sum(curves.at(depth))
            return slope * (1 - curves.sacrifice(depth)) < np.exp(log_price)[:, None]

        return curves.at(_bisect(too_deep, floor, curves.best, 44)[0])

    top = np.full(len(floor), np.log(weight.max() if linear else 1 / curves.most_local.min()) + 1e-9)
    log_price = _bisect(lambda p: response(p)[1].sum(axis=1) <= instance.server_cpu, top - 90, top, 40)[1]
    local, remote = response(log_price)
    unsold = np.exp(log_price) * np.maximum(instance.server_cpu - remote.sum(axis=1), 0)
    value = _utility(instance, local + remote)
    return value + unsold if linear else value * np.exp(unsold / len(weight))


class _Curves:
    """Each assignment (rows) and user, along the logarithm of the power on its best subcarrier."""

    @np.errstate(all="ignore")
    def __init__(self, instance, assignments):
        self.users = users = instance.users
        self.gain = instance.gain_to_noise * (assignments[:, None, :] == np.arange(len(users))[:, None])
        self.floor = 1 / self.gain.max(axis=2)
        self.height = np.nan_to_num(1 / self.gain - self.floor[..., None], nan=np.inf, posinf=np.inf)
        self.per_nat = users.cycles_per_bit * instance.subcarrier_bandwidth / np.log(2)
        self.most_local = np.minimum(users.max_cpu, np.sqrt(users.power / users.capacitance))
        self.dry = np.log(users.power) - 130 + np.zeros(self.floor.shape)
        self.best = _bisect(lambda depth: self.sacrifice(depth) >= 1, self.dry, self.dry + 130)[0]

    def at(self, depth):
        """Local and remote capacity."""
        sent, spare = self._powers(depth)
        local = np.minimum(np.sqrt(spare / self.users.capacitance), self.most_local)
        return local, self.per_nat * np.log1p(sent * self.gain).sum(axis=2)

    def sacrifice(self, depth):
        speed = np.sqrt(self._powers(depth)[1] / self.users.capacitance)
        lost = (self.floor + np.exp(depth)) / (2 * self.users.capacitance * speed * self.per_nat)
        return np.where(speed > self.users.max_cpu, 0, lost)

    def reaching(self, target):
        depth = _bisect(lambda depth: sum(self.at(depth)) >= target, self.dry, self.best)[1]
        return np.where(target <= self.most_local, self.dry, depth)

    def least_load(self, target):
        local, remote = self.at(self.reaching(target))
        return np.where(local + remote >= target, remote, np.inf).sum(axis=1)

    def _powers(self, depth):
        sent = np.maximum(np.exp(depth)[..., None] - self.height, 0) * (depth > self.dry)[..., None]
        return sent, np.maximum(self.users.power - sent.sum(axis=2), 0)


def _bisect(holds, low, high, halvings=54):
    for _ in range(halvings):
        middle = (low + high) / 2
        good = holds(middle)
        low, high = np.where(good, low, middle), np.where(good, middle, high)
    return low, high
