"""Small placement instances, and their optimum by enumeration with SciPy's SLSQP on the original data."""

import itertools
import math
import warnings

import numpy as np
from scipy.optimize import minimize

import mecopt

METHODS = [
    *("bfg", "wsbs", "neas", "neas-plus", "minlp", "minlp,form=paper"),
    *("milp,steps=4", "milp,side=outer,steps=4", "milp,side=paper,steps=4", "relaxation", "sdp", "exact"),
]
SEEDS = (0, 1, 2, 3)
UNITS = {"W": 1e3, "s": 1e-3, "Hz": 1e3, "cycles/s": 1e3}
OBJECTIVE_FACTOR = 1.0


def small_instance(seed):
    """Unequal and crowded enough that interference, capacities and rejection all matter."""
    rng = np.random.default_rng([seed, 1])
    return _loaded(_draw(rng, stations=3, devices=rng.integers(2, 4), services=2, decades=0.4))


def hard_instance(seed):
    rng = np.random.default_rng([seed, 2])
    stations, devices, services = rng.integers(1, 4, size=3)
    data = _draw(rng, stations, devices, min(services, 6 // devices), decades=rng.choice([0, 0.5, 0.5, 2, 6]))
    for name in ("cpu", "storage"):
        data["stations"][name] *= rng.random(stations) > 0.1
    data["gain"] *= rng.random(data["gain"].shape) > 0.1
    data["services"]["storage"] *= rng.random() > 0.2
    data["backhaul_weight"] *= rng.choice([0, 1e-3, 1, 1, 1e3])
    data["rejection_penalty"] = [None, None, None, None, None, 0.0, 0.3, 1.0, 1e3, 1e9][rng.integers(10)]
    if rng.random() < 0.85:
        _make_room(data, rng)
    if rng.random() < 0.3:
        _move_to_the_edge(data, rng)
    time, power = 10 ** rng.uniform(-6, 6, size=2)
    data["stations"]["bandwidth"] /= time
    data["stations"]["cpu"] /= time
    data["services"]["deadline"] *= time
    data["backhaul_delay"] *= time
    data["devices"]["power"] *= power
    data["noise_power"] *= power
    return _loaded(data)


def optimum(instance):
    best = instance.network.penalty * len(instance.services)
    for floor, fixed, station, host in sorted(_choices(instance), key=lambda choice: choice[0]):
        if floor >= best:
            break
        best = min(best, fixed + _Shares(instance, station, host).least_cost())
    return best


def _draw(rng, stations, devices, services, decades):
    def around(value, *shape):
        return value * 10 ** (decades * rng.uniform(-1, 1, shape))

    hops = rng.integers(0, 3, (stations, stations)) * (1 - np.eye(stations, dtype=int))
    return {
        "problem": "placement",
        "noise_power": 1e-14,
        "backhaul_weight": 1e-8,
        "stations": {
            "bandwidth": around(1e6, stations),
            "cpu": around(3e8, stations),
            "storage": around(1e11, stations),
            "macro": rng.random(stations) < 0.25,
        },
        "devices": {"data_size": around(4e6, devices), "power": around(0.2, devices)},
        "services": {
            "devices": [
                rng.choice(devices, rng.integers(1, min(devices, 2) + 1), replace=False) for _ in range(services)
            ],
            "deadline": around(6.0, services),
            "cycles_per_bit": around(70.0, services),
            "storage": around(4e10, services),
        },
        "gain": around(1e-11, devices, stations) * around(1.0, devices, stations),
        "coverage": rng.random((devices, stations)) < 0.8,
        "backhaul_hops": hops,
        "backhaul_delay": hops * around(0.1, stations, stations),
    }


def _loaded(data):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return mecopt.load({name: value for name, value in data.items() if value is not None})


def _make_room(data, rng):
    """Give each service a deadline near its own least time, however far that is from the others', and storage."""
    network = _loaded(data).network
    upload = (network.demand / np.log1p(np.maximum(network.snr, 1e-9))).min(axis=1)
    least = network.largest_by_service(upload[network.feed_device]) + np.nan_to_num(
        network.run_time.min(axis=1), posinf=0
    )
    data["services"]["deadline"] = least * 10 ** rng.choice([0.3, 0.6, rng.uniform(0, 3)], len(least))
    data["backhaul_delay"] *= least.min() / max(data["backhaul_delay"].max(), 1e-9) * rng.uniform(0, 2)
    data["stations"]["storage"] = (network.storage > 0) * network.footprint.sum() * rng.choice([0.7, 1.5, 1e6])
    data["coverage"] |= rng.random(data["coverage"].shape) < 0.6


def _move_to_the_edge(data, rng):
    """Scale the times so that some choice which admits the most is just feasible, or just not."""
    instance = _loaded(data)
    if choices := sorted(_choices(instance), key=lambda choice: (choice[3].count(None), choice[0])):
        lateness, _ = _Shares(instance, *choices[0][2:]).least_lateness()
        factor = math.exp(lateness) * (1 + rng.choice([-1e-3, -1e-5, 1e-5, 1e-3]))
        data["services"]["deadline"] *= factor
        data["backhaul_delay"] *= factor


def _choices(instance):
    """Each choice that admits something and is not plainly infeasible, with a floor and its fixed costs."""
    stations, devices, services = instance.stations, instance.devices, instance.services
    snr = devices.power[:, None] * instance.gain / instance.noise_power
    inputs = np.array([devices.data_size[own].sum() for own in services.devices])
    for host in itertools.product([None, *np.flatnonzero(stations.cpu).tolist()], repeat=len(services)):
        feeds = [(j, i) for j, n in enumerate(host) if n is not None for i in services.devices[j].tolist()]
        stored = [(services.storage + inputs)[[at == n for at in host]].sum() for n in range(len(stations))]
        if not feeds or (stored > stations.storage).any():
            continue
        used = sorted({i for _, i in feeds})
        for chosen in itertools.product(*(np.flatnonzero(instance.coverage[i] & (snr[i] > 0)) for i in used)):
            station = dict(zip(used, chosen, strict=True))
            traffic, least = 0.0, {}
            for j, i in feeds:
                m, n = station[i], host[j]
                upload = devices.data_size[i] * math.log(2) / (stations.bandwidth[m] * math.log1p(snr[i, m]))
                processing = services.cycles_per_bit[j] * inputs[j] / stations.cpu[n]
                if upload + processing + instance.backhaul_delay[m, n] > services.deadline[j] * (1 + 1e-9):
                    break
                traffic += devices.data_size[i] * instance.backhaul_hops[m, n]
                least["band", i] = upload / services.deadline[j] * stations.bandwidth[m] / stations.bandwidth.sum()
                least["cpu", j] = processing / services.deadline[j] * stations.cpu[n] / stations.cpu.sum()
            else:
                fixed = instance.backhaul_weight * traffic + instance.network.penalty * host.count(None)
                yield fixed + sum(least.values()), fixed, station, host


class _Shares:
    """The shares of one choice, in logarithms: the devices' first, then the services'."""

    def __init__(self, instance, station, host):
        stations, devices, services = instance.stations, instance.devices, instance.services
        used, admitted = list(station), [j for j, n in enumerate(host) if n is not None]
        m, n = np.array([station[i] for i in used]), np.array([host[j] for j in admitted])
        received = (devices.power[:, None] * instance.gain / instance.noise_power)[used][:, m]
        small = ~stations.macro[m]
        self.snr, self.leak = np.diag(received), received * (small[:, None] & small & (m[:, None] != m))
        self.demand = devices.data_size[used] * math.log(2) / stations.bandwidth[m]
        inputs = np.array([devices.data_size[services.devices[j]].sum() for j in admitted])
        self.work = services.cycles_per_bit[admitted] * inputs / stations.cpu[n]
        self.j, self.i = np.array([(k, used.index(i)) for k, j in enumerate(admitted) for i in services.devices[j]]).T
        self.budget = services.deadline[admitted][self.j] - instance.backhaul_delay[m[self.i], n[self.j]]
        resource = np.append(m, len(stations) + n)
        self.shared = np.unique(resource)[:, None] == resource
        self.price = np.append(stations.bandwidth[m] / stations.bandwidth.sum(), stations.cpu[n] / stations.cpu.sum())

    def slack(self, logs, lateness=0.0):
        band, cpu = np.split(np.exp(logs), [len(self.snr)])
        upload = self.demand / (band * np.log1p(self.snr / (1 + band * (band @ self.leak))))
        late = np.log((upload[self.i] + (self.work / cpu)[self.j]) / self.budget)
        return np.append(lateness - late, -np.log(self.shared @ np.exp(logs)))

    def least_lateness(self):
        start = -np.log(self.shared.sum(axis=1) @ self.shared)
        start = np.append(start, -self.slack(start).min())
        point = _slsqp(lambda x: x[-1], lambda x: self.slack(x[:-1], x[-1]), start, last=(-200, 200))
        return -self.slack(point[:-1])[: len(self.budget)].min(), point[:-1]

    def least_cost(self):
        lateness, point = self.least_lateness()
        if lateness > 1e-9:
            return math.inf
        return self.price @ np.exp(_slsqp(lambda x: math.log(self.price @ np.exp(x)), self.slack, point))


def _slsqp(objective, slack, start, last=(-100, 0)):
    """Restarts clear a poor estimate of the Hessian. An infeasible end is pulled back, as the set is convex."""
    best = start
    settings = {"bounds": [(-100, 0)] * (len(start) - 1) + [last], "method": "SLSQP", "jac": "3-point"}
    for tolerance, scale in ((1e-13, 1), (1e-11, 1e-2), (1e-13, 1), (1e-9, 1e2), (1e-13, 1), (1e-13, 1)):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            point = minimize(
                lambda x, scale=scale: scale * objective(x),
                best,
                constraints={"type": "ineq", "fun": slack},
                options={"ftol": tolerance * scale, "maxiter": 100},
                **settings,
            ).x
        pulled = (point + pull * (start - point) for pull in [0, *np.geomspace(1e-9, 1, 19)])
        point = next((each for each in pulled if slack(each).min() > -1e-11), best)
        gain = objective(best) - objective(point)
        best = point if gain > 0 else best
        if gain < 1e-10 and best is not start:
            break
    return best
