"""A plan that nearly fits, put together from the priced plans of a Lagrangian relaxation.

All products answer a price in the same way, so a priced plan overloads some periods and leaves others idle.
A blend keeps one plan for each product, and lets it switch to its newest priced plan where that lowers the
augmented Lagrangian, cost + λ·excess + ρ·‖excess‖²/2 (Hestenes, 1969). Every product's plan in the blend
keeps its own rules; only the capacity may be exceeded.
"""

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.lotsizing.capacitated.parameters import PARAMETERS
from fastdyn.lotsizing.capacitated.relaxation import Relaxation
from fastdyn.lotsizing.resources import Resources
from fastdyn_kernels.lotsizing.capacitated.pricing import blend


def geometric(first: float, last: float, share: float) -> float:
    return float(first * (last / first) ** share)


class Blend:
    """For one resource."""

    def __init__(
        self,
        relaxation: Relaxation,
        resources: Resources,
        typical_price: float,
        typical_load: float,
        seed: int,
    ) -> None:
        self._relaxation, self._times, (self._overtime,) = relaxation, resources.times(0), resources.overtime
        self._price, self._load, self._random = typical_price, typical_load, np.random.default_rng([seed, 1])
        self.restart()

    def restart(self) -> None:
        """From the relaxation's last plan."""
        priced = self._relaxation
        self.lots, self._costs, (self._excess,) = priced.lots.copy(), priced.costs.copy(), priced.excess

    def take_offers(self, prices: Floats, stiffness: float) -> None:
        """From the relaxation's last plan. `stiffness` is ρ, in typical sizes."""
        offer, rho = self._relaxation, stiffness * (self._price / self._load)
        own = self.lots, self._costs, self._excess
        blend(self._times, prices[0], self._overtime, rho, offer.lots, offer.costs, *own)

    def even_out(self, prices: Floats, done: float) -> None:
        """Perturb the multipliers along the blended plan's capacity violation, and take their offers."""
        violation = np.where((self._excess > 0) | (prices[0] > 0), self._excess, 0.0)
        direction = violation / (np.sqrt(np.mean(violation**2)) or 1.0)
        direction += self._random.standard_normal(len(direction))
        size = geometric(*PARAMETERS.perturbation, done) * self._price
        self._relaxation.solve(np.maximum(prices + size * direction, 0.0))
        self.take_offers(prices, geometric(*PARAMETERS.stiffness, done))
