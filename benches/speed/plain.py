"""Quasi-Monte Carlo in NumPy, as a quant would write it for one contract: the steps are chosen by hand, the normals
are ordered by principal components, and the bias of the steps is not measured.

    python plain.py NAME TOLERANCE      prints JSON: the value, two standard errors and the seconds
"""

import json
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

SCRAMBLES = 12
POINTS_AT_ONCE = 1024
# It stops once two standard errors are within this share of the tolerance.
SAMPLING_SHARE = 0.6
RATE = 0.04


@dataclass
class Contract:
    """`payoffs` maps an array of normals, one row for each path, to the discounted payoffs."""

    normals: int
    payoffs: Callable[[np.ndarray], np.ndarray]


def principal_factor(covariance: np.ndarray) -> np.ndarray:
    """A matrix that takes rows of normals to rows with this covariance, with the first normal the most important."""
    variances, axes = np.linalg.eigh(covariance)
    return np.ascontiguousarray((axes * np.sqrt(variances)).T[::-1])


def brownian_factor(steps: int) -> tuple[np.ndarray, np.ndarray]:
    """The times of equal steps on (0, 1], and the principal factor of a Brownian motion at those times."""
    times = np.linspace(0, 1, steps + 1)[1:]
    return times, principal_factor(np.minimum.outer(times, times))


def call(prices: np.ndarray, strike: float) -> np.ndarray:
    return np.exp(-RATE) * np.maximum(prices - strike, 0)


def basket() -> Contract:
    volatilities = 0.1 + 0.005 * np.arange(50)
    correlation = np.where(np.eye(50, dtype=bool), 1.0, 0.3)
    factor = principal_factor(correlation * np.outer(volatilities, volatilities))
    growth = RATE - volatilities**2 / 2
    return Contract(50, lambda normals: call(100 * np.exp(growth + normals @ factor).mean(axis=1), 100))


def best_of() -> Contract:
    return Contract(100, lambda normals: call(100 * np.exp(RATE - 0.2**2 / 2 + 0.2 * normals.max(axis=1)), 150))


def asian_call() -> Contract:
    times, factor = brownian_factor(64)
    growth = (RATE - 0.3**2 / 2) * times

    def payoffs(normals: np.ndarray) -> np.ndarray:
        prices = 100 * np.exp(growth + 0.3 * normals @ factor)
        trapezoid = (prices.sum(axis=1) + (100 - prices[:, -1]) / 2) / len(times)
        return call(trapezoid, 100)

    return Contract(len(times), payoffs)


def cir() -> Contract:
    drawn = json.loads((Path(__file__).parents[2] / "examples" / "parameters.json").read_text())
    speed, level, volatility = (np.array(drawn["cir_" + name]) for name in ("a", "mean", "gamma"))
    factor = np.diff(brownian_factor(128)[1], axis=1, prepend=0)

    def euler_bond(increments: np.ndarray) -> np.ndarray:
        paths, steps = increments.shape
        rates, integral = np.ones((paths, len(speed))), np.full(paths, 0.5)
        for increment in increments.T:
            rates += speed * (level - rates) / steps + volatility * np.sqrt(np.maximum(rates, 0)) * increment[:, None]
            integral += rates.max(axis=1)
        return np.exp(-(integral - rates.max(axis=1) / 2) / steps)

    def payoffs(normals: np.ndarray) -> np.ndarray:
        increments = normals @ factor
        return 2 * euler_bond(increments) - euler_bond(increments[:, 0::2] + increments[:, 1::2])

    return Contract(128, payoffs)


def price(contract: Contract, tolerance: float) -> tuple[float, float]:
    """Doubles the points of every scramble until their spread is small enough."""
    scrambles = [qmc.Sobol(contract.normals, seed=seed) for seed in range(SCRAMBLES)]
    totals, done, wanted = np.zeros(SCRAMBLES), 0, 1
    while True:
        for index, scramble in enumerate(scrambles):
            for _ in range(wanted - done):
                totals[index] += contract.payoffs(ndtri(scramble.random(POINTS_AT_ONCE).clip(1e-15))).mean()
        done, wanted = wanted, 2 * wanted
        means = totals / done
        value, error = float(means.mean()), 2 * float(means.std(ddof=1)) / SCRAMBLES**0.5
        if error <= SAMPLING_SHARE * tolerance * abs(value):
            return value, error


def main() -> None:
    began = time.perf_counter()
    contracts = {make.__name__: make for make in (basket, best_of, asian_call, cir)}
    value, error = price(contracts[sys.argv[1]](), float(sys.argv[2]))
    print(json.dumps({"value": value, "error": error, "seconds": time.perf_counter() - began}))


if __name__ == "__main__":
    main()
