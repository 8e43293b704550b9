"""Wireless-powered edge computing as a plug-in.

An access point powers its devices for a share `a` of each frame. Each device then computes locally, or offloads in
its own share τ of the rest. The weighted sum of the computation rates is maximised. The model is that of L. Huang,
S. Bi and Y.-J. A. Zhang, IEEE Transactions on Mobile Computing 19(11), 2020, doi:10.1109/TMC.2019.2928811.

mecopt --plugin examples/wireless_power.py generate wireless-power --set devices=30 -o devices.json
mecopt --plugin examples/wireless_power.py gap devices.json --all
"""

from functools import cached_property

import numpy as np

from mecopt import toolkit as tk


class Devices(tk.Instance):
    gain: np.ndarray = tk.quantity("", "Channel power gain, h", axes=("devices",))
    weight: np.ndarray = tk.quantity("", "Weight of the device's rate, w", axes=("devices",), omitted=1.0)
    efficiency: float = tk.quantity("", "Energy harvesting efficiency, μ", omitted=0.7)
    power: float = tk.quantity("W", "Transmit power of the access point, P", omitted=3.0)
    capacitance: float = tk.quantity("", "CPU power over its speed cubed, k", omitted=1e-26)
    cycles_per_bit: float = tk.quantity("cycles/bit", "Work for one bit, φ", omitted=100.0)
    bandwidth: float = tk.quantity("Hz", "Bandwidth, B", omitted=2e6)
    overhead: float = tk.quantity("", "Bits sent for each bit of a task, v", omitted=1.1)
    noise: float = tk.quantity("W", "Noise power, N0", omitted=1e-10)

    @cached_property
    def terms(self):
        """c, b and s, such that the weighted rate is c·a^(1/3) locally, and b·τ·ln(1 + s·a/τ) if offloading."""
        harvested = self.efficiency * self.power * self.gain
        local = self.weight * np.cbrt(harvested / self.capacitance) / self.cycles_per_bit
        return local, self.weight * self.bandwidth / self.overhead / np.log(2), harvested * self.gain / self.noise


class Modes(tk.Record):
    offloads: np.ndarray = tk.flag("Whether the device offloads, x", axes=("devices",))


class Schedule(Modes):
    charging: float = tk.quantity("", "Share of the frame for power transfer, a", zero=True)
    sending: np.ndarray = tk.quantity("", "Share in which the device sends, τ", axes=("devices",), zero=True)


def evaluate(instance, solution, audit):
    (local, per_nat, snr), a, tau = instance.terms, solution.charging, solution.sending
    audit.at_most("frame", a + tau.sum(), 1, "", "The share of the frame in use")
    sent = np.where(tau > 0, per_nat * tau * np.log1p(snr * a / tau), 0.0)
    return np.where(solution.offloads, sent, local * np.cbrt(a)).sum()


def at_price(instance, price):
    """For each price on time (rows) and device: the best τ/a, and the rate less the price of τ, over a."""
    _, per_nat, snr = instance.terms
    # The best efficiency z solves z − 1 + e^−z = price / b.
    ratio = np.reshape(price, (-1, 1)) / per_nat
    z = tk.bracketed_newton(lambda z: (z + np.expm1(-z) - ratio, -np.expm1(-z)), 0 * ratio, ratio + 1, ratio + 1)
    return snr * np.exp(-z) / -np.expm1(-z), per_nat * snr * np.exp(-z)


def dual(instance, price, must, may, span):
    """An upper bound for each price, on modes between `must` and `may` with `a` in `span`, and what attains it.

    A device prefers to offload if a^(2/3) is above its own threshold, so the best modes offload a prefix of the devices
    in the order of their thresholds, and for each prefix the best `a` has a closed form.
    """
    local, profit = instance.terms[0], at_price(instance, price)[1]
    appeal = np.where(must, np.inf, np.where(may, profit / local, -np.inf))
    rank = np.argsort(np.argsort(-appeal, axis=1), axis=1)
    modes = rank[:, None] < np.arange(must.sum(), may.sum() + 1)[:, None]
    root, slope = ~modes @ local, price[:, None] - (modes * profit[:, None]).sum(axis=2)
    a = np.clip(np.divide(root, 3 * slope, out=np.ones_like(root), where=slope > 0) ** 1.5, *span)
    value = price[:, None] + root * np.cbrt(a) - slope * a
    best = np.arange(len(price)), value.argmax(axis=1)
    return value[best] * (1 + 1e-12), modes[best], a[best]


def best_price(instance, must, may, span=(0, 1)):
    """The bound is convex in the price, so finer and finer grids close in on its least value."""
    local, per_nat, snr = instance.terms
    high = local.sum() + per_nat @ snr
    low = 1e-9 * high
    for _ in range(8):
        prices = np.geomspace(low, high, 21)
        bounds, modes, a = dual(instance, prices, must, may, span)
        near = np.clip(bounds.argmin() + np.array([-1, 0, 1]), 0, len(prices) - 1)
        low, price, high = prices[near]
    return price, bounds.min(), modes[near], a[near]


def complete(instance, choice, run):
    price, *_ = best_price(instance, choice.offloads, choice.offloads)
    ratio = at_price(instance, price)[0][0] * choice.offloads
    return Schedule(offloads=choice.offloads, charging=1 / (1 + ratio.sum()), sending=ratio / (1 + ratio.sum()))


def coordinate_descent(instance, run):
    """Switch the one device that gains most, until none does."""
    run.offer(np.zeros(len(instance.gain), dtype=bool))
    before = -np.inf
    while run.objective > before:
        before = run.objective
        for modes in run.solution.offloads ^ np.eye(len(instance.gain), dtype=bool):
            run.check_time()
            run.offer(modes)


def exact(instance, run):
    """Branch on what changes at the best price: `a` while it jumps far, then a mode. If none does, the bound is met."""

    def node(must, may, span):
        _, bound, (below, at, above), a = best_price(instance, must, may, span)
        if bound > run.objective:
            run.offer(at)
        torn = np.flatnonzero((below != at) | (above != at))
        return tk.Node(bound, (must, may, span, a, torn[instance.terms[0][torn].argmax()]) if len(torn) else None)

    def split(state):
        must, may, span, a, device = state
        if np.ptp(a) > 0.01:
            return node(must, may, (span[0], a.mean())), node(must, may, (a.mean(), span[1]))
        # Of devices that are alike, those with the lower numbers offload.
        alike = (instance.gain == instance.gain[device]) & (instance.weight == instance.weight[device])
        place = np.arange(len(must)) - device
        return node(must | alike & (place <= 0), may, span), node(must, may & ~(alike & (place >= 0)), span)

    nobody = np.zeros(len(instance.gain), dtype=bool)
    tk.best_first(run, [node(nobody, ~nobody, (0, 1))], split, "branch and bound with a price on time")


def relaxation(instance, run):
    import cvxpy as cp

    (local, per_nat, snr), count = instance.terms, len(instance.gain)
    m, unit = tk.ConicModel(), instance.terms[0].sum()
    share = m.variable("assign", count, upper=1, doc="How far a device offloads: $x_i$")
    a = m.variable("charging", upper=1, doc="Share of the frame for power transfer: $a$")
    a_sent = m.variable("charging_to_send", count, upper=1, doc="The part of it that counts for offloading: $a_i$")
    tau = m.variable("sending", count, upper=1, doc=r"Share of the frame in which a device sends: $\tau_i$")
    speed = m.variable("local_speed", count, upper=1, doc="Local rate, over its most: $f_i$")
    nats = m.variable("nats", count, upper=np.log1p(snr), doc="Nats sent per second and hertz: $r_i$")
    m.require("frame", a + cp.sum(tau) <= 1, doc=r"The frame is shared: $a + \sum_i \tau_i \le 1$")
    m.require(
        "parts", a_sent + tau <= share, a - a_sent <= 1 - share, doc=r"Each mode has its part: $a_i + \tau_i \le x_i$"
    )
    computes = tk.power_cone(a - a_sent, 1 - share, speed, 1 / 3)
    m.require("computes", computes, doc=r"Local rate: $f_i \le (a - a_i)^{1/3} (1 - x_i)^{2/3}$")
    sends = tk.log_perspective(nats, tau, a_sent, snr)
    m.require("sends", sends, doc=r"Offloaded rate: $r_i \le \tau_i \ln(1 + s_i a_i / \tau_i)$")
    rate = m.maximise("rate", (local @ speed + per_nat @ nats) / unit, r"Weighted rate: $\sum_i c_i f_i + b_i r_i$")
    return tk.Formulation(
        model=rate,
        parts=m.parts,
        fidelity=tk.Fidelity.RELAXATION,
        to_objective=tk.Affine(unit),
        read=lambda: share.value > 0.5,
        why="With each x at 0 or 1 it is the problem itself.",
        step="Let a device use both modes in parts, and take the perspective of each rate.",
    )


class Settings(tk.Options):
    devices: int = tk.option(10, "Number of devices", ge=1)


def draw(settings, scene):
    """Rayleigh fading about a mean gain that falls with a distance of 2.5 to 5.2 m."""
    distance = scene.stream("distance").uniform(2.5, 5.2, settings.devices)
    mean = 4.11 * (3e8 / (4 * np.pi * 915e6 * distance)) ** 2.8
    gain = mean * scene.fading("fading", settings.devices, 1)[:, 0]
    return {"gain": gain, "weight": np.resize([1, 1.5], settings.devices)}


PROBLEM = tk.Problem(
    name="wireless-power",
    summary="Which devices offload, and how the frame is shared, for the most computation",
    instance=Devices,
    solution=Schedule,
    sense=tk.Sense.MAX,
    objective=tk.Figure("objective", "weighted rate", "bit/s"),
    evaluate=evaluate,
    choices=[Modes],
    complete=complete,
    generator=tk.Generator(settings=Settings, draw=draw),
    methods=[
        tk.Method(
            name="coordinate-descent", kind="heuristic", summary="One switch at a time.", solve=coordinate_descent
        ),
        tk.Method(
            name="relaxation",
            kind="formulation",
            summary="Devices may mix both modes. An upper bound and a rounded solution.",
            formulate=relaxation,
            solvers=("clarabel", "scs"),
        ),
        tk.Method(name="exact", kind="exact", summary="Branch and bound. Proves the gap asked for.", solve=exact),
    ],
)
