"""A heuristic for the latency problem, in the three forms that mecopt takes.

mecopt gap latency/cell-30x5 --method examples/my_heuristic.py:assign --gap 0.001
"""

import numpy as np


def assign(instance):
    """Give each sensor, largest task first, the access point that adds least to a rough estimate of the latency."""
    sensors, servers = instance.sensors, instance.access_points
    snr = sensors.power[:, None] * instance.uplink_gain / (instance.noise_density * instance.bandwidth)
    with np.errstate(divide="ignore"):
        upload = sensors.input_size[:, None] / (instance.bandwidth * np.log2(1 + len(sensors) * snr))
    work = sensors.input_size * sensors.cycles_per_bit
    load, association = np.zeros(len(servers)), np.zeros(len(sensors), dtype=int)
    for k in np.argsort(-work):
        association[k] = np.argmin(upload[k] + (load + work[k]) / servers.cpu)
        load[association[k]] += work[k]
    return {"association": association}


def at_random(instance, rng):
    """`rng` is seeded from --seed. A bare array will do, as latency has one discrete decision."""
    return rng.integers(len(instance.access_points), size=len(instance.sensors))


def with_equal_shares(instance):
    """The same association with resources of its own, which are then judged as they stand."""
    association = assign(instance)["association"]
    senders = association[instance.actuators.sensor]
    return {
        "association": association,
        "uplink_bandwidth": np.full(len(association), instance.bandwidth / len(association)),
        "cpu": instance.access_points.cpu[association] / np.bincount(association)[association],
        "downlink_bandwidth": np.full(len(senders), instance.bandwidth / len(senders)),
        "downlink_power": instance.access_points.power[senders] / np.bincount(senders)[senders],
    }
