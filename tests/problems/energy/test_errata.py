"""The paper's Theorems 2 and 4 call a link's energy non-convex. It is convex."""

from decimal import Decimal, localcontext

import numpy as np
import pytest

import mecopt


def link_energy(data, band, cpu, deadline, cycles):
    """A term of (8a) with N0/h = 1."""
    airtime = deadline - cycles * data / cpu
    return band * airtime * (2 ** (data / (band * airtime)) - 1)


def hessian(*point):
    """In (L, x, q), by differences with 80 digits."""
    with localcontext(prec=80):
        step, at = Decimal("1e-20"), np.array([Decimal(value) for value in point])
        ways = step * np.eye(5, dtype=object)[:3]
        return np.array(
            [
                [
                    sum(a * b * link_energy(*(at + a * u + b * v)) for a in (-1, 1) for b in (-1, 1)) / (4 * step**2)
                    for v in ways
                ]
                for u in ways
            ]
        )


@pytest.mark.parametrize(
    ("point", "other", "determinant"),
    [(("0.1", "0.1", "1", "0.1", "0.5"), 1, 2.6725e15), (("2", "1", "2.1", "1", "1"), 2, 4.8977e28)],
    ids=["theorem 2", "theorem 4"],
)
def test_the_hessian_is_positive_at_the_papers_counter_examples(point, other, determinant):
    h = hessian(*point)
    assert h[0, 0] > 0
    assert float(h[0, 0] * h[other, other] - h[0, other] ** 2) == pytest.approx(determinant, rel=1e-4)
    # The energy scales with (L, x, q), so it is flat along that ray, and the whole matrix is semidefinite.
    assert np.abs(h @ [Decimal(value) for value in point[:3]]).max() < np.abs(h).max() * Decimal("1e-20")


def test_the_energy_lies_below_every_chord():
    rng, instance = np.random.default_rng(0), mecopt.generate("energy", users=3, access_points=2, bandwidth=3e7)

    def feasible_point():
        shares, band, spare = rng.uniform(0.05, 1, (3, 3, 2))
        data = instance.users.input_size[:, None] * shares / shares.sum(axis=1, keepdims=True)
        load = data * (instance.users.cycles_per_bit / instance.users.deadline)[:, None]
        cpu = load + (instance.access_points.cpu - load.sum(axis=0)) * spare / spare.sum(axis=0)
        return np.array([data, instance.bandwidth * band / band.sum(), cpu])

    def energy(point):
        return mecopt.check(instance, dict(zip(("data", "bandwidth", "cpu"), point, strict=True))).objective

    for _ in range(100):
        one, other, weight = feasible_point(), feasible_point(), rng.uniform(0.05, 0.95)
        assert energy(weight * one + (1 - weight) * other) < weight * energy(one) + (1 - weight) * energy(other)
