"""A battery and a reservoir as dynamic LPs.

Their optima are not unique, and an interior point lies amid them all. So each schedule is tidied into an
equally good one that a person would run.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from fastdyn.core.checks import Floats
from fastdyn.lp.dynamic import DynamicLP
from fastdyn.lp.dynamic_result import DynamicLPResult
from fastdyn.lp.storage.sketch import Sketch


@dataclass
class Store:
    capacity: float
    minimum: float
    opening: float | None  # None if it is free, and equal to the last level
    closing: float  # the least level at the end

    def bounds(self, steps: int) -> tuple[Floats, float]:
        lower = np.full((steps, 1), self.minimum)
        lower[-1] = max(self.minimum, self.closing)
        return lower, self.capacity


def rounded(values: Floats, size: float) -> Floats:
    """To the digits that the solver vouches for."""
    tidy: Floats = np.round(values, 7 - math.floor(math.log10(size or 1.0))) + 0.0
    return tidy


@dataclass
class Battery:
    """Charge and discharge are measured at the grid, and the round trip's loss falls equally on both.

    `costs` has those of a unit of "capacity" or "rate" over all steps. Such a size is chosen, up to the
    given one.
    """

    store: Store
    price: Floats
    hours: float | Floats  # of a step, or of each
    charge_rate: float
    discharge_rate: float
    efficiency: float
    costs: dict[str, float] = field(default_factory=dict)

    @property
    def most(self) -> list[float | Floats]:
        """Charge and discharge in a step."""
        return [self.charge_rate * self.hours, self.discharge_rate * self.hours]

    def sketch(self) -> Sketch:
        """Its state `level`, its controls `charge` and `discharge`, and the sizes to choose."""
        store, sketch = self.store, Sketch(len(self.price))
        sketch.control("charge", 0.0, 0.0, self.most[0])
        sketch.control("discharge", 0.0, 0.0, self.most[1])
        after = {
            "level": 1.0,
            "charge": math.sqrt(self.efficiency),
            "discharge": -1 / math.sqrt(self.efficiency),
        }
        low, high = store.bounds(sketch.steps)
        sketch.state("level", store.opening, after, low[:, 0], high)
        if "capacity" in self.costs:
            sketch.shared("capacity", self.costs["capacity"], store.opening or 0.0, store.capacity)
            sketch.row(after | {"capacity": -1.0}, upper=0.0)
        if "rate" in self.costs:
            sketch.shared("rate", self.costs["rate"], 0.0, max(self.charge_rate, self.discharge_rate))
            for flow in "charge", "discharge":
                sketch.row({flow: 1.0, "rate": -self.hours}, upper=0.0)
        return sketch

    def problem(self) -> DynamicLP:
        sketch = self.sketch()
        sketch.control("charge", self.price, 0.0, self.most[0])
        sketch.control("discharge", -self.price, 0.0, self.most[1])
        return sketch.problem(maximize=True)

    def sizes(self, result: DynamicLPResult) -> dict[str, float]:
        """Those that were chosen. Where one costs nothing, the least that serves."""
        used = {
            "capacity": result.states[:, 0].max(),
            "rate": (result.controls[:, :2].max(axis=1) / self.hours).max(),
        }
        return {name: float(rounded(np.maximum(used[name], 0.0), self._size(result))) for name in self.costs}

    def cost(self, result: DynamicLPResult) -> float:
        return sum(self.costs[name] * size for name, size in self.sizes(result).items())

    def _size(self, result: DynamicLPResult) -> float:
        """Of a flow, which decides how many decimals are right."""
        given = min(self.store.capacity or math.inf, float(np.asarray(self.most).max()))
        if not self.costs:
            return given
        around = float(result.controls.max()), given if given < math.inf else 1.0
        return max(float(result.controls[:, :2].max()), 1e-2 * max(around))

    def both_ways(self, result: DynamicLPResult) -> Floats:
        """The charge in each step that its discharge undoes."""
        return np.minimum(result.controls[:, 0], result.controls[:, 1] / self.efficiency)

    def columns(self, result: DynamicLPResult, gains: NDArray[np.bool_], price: float) -> dict[str, Floats]:
        """It goes both ways only where it `gains` by that. `price` is a large one, negated for a minimum."""
        idle, size = np.where(gains, 0.0, self.both_ways(result)), self._size(result)
        charge = rounded(result.controls[:, 0] - idle, size)
        discharge = rounded(result.controls[:, 1] - idle * self.efficiency, size)
        return {
            "charge": charge,
            "discharge": discharge,
            "level": rounded(result.states[1:, 0], size),
            "value": rounded(np.sign(price) * result.costates[1:, 0], 100 * abs(price)),
            "simultaneous": (np.minimum(charge, discharge) > 1e-5 * size).astype(float),
        }

    def schedule(self, result: DynamicLPResult) -> tuple[dict[str, Floats], float]:
        """The columns, and the profit. Only a lossy battery at a negative price gains by going both ways."""
        columns = self.columns(result, (self.price < 0) & (self.efficiency < 1), np.abs(self.price).max())
        profit = float(self.price @ (columns["discharge"] - columns["charge"])) - self.cost(result)
        return {"price": self.price, **columns}, profit


@dataclass
class Reservoir:
    """The controls are the shortage and the spill. Of each unit released, `efficiency` meets demand."""

    store: Store
    inflow: Floats
    loss: Floats
    demand: Floats
    most_release: float
    efficiency: float
    squared: bool

    def problem(self) -> DynamicLP:
        steps, nothing = len(self.inflow), np.zeros(len(self.inflow))
        least = np.maximum(self.demand - self.efficiency * self.most_release, 0.0)
        return DynamicLP(
            steps,
            self.store.opening or 0.0,
            A=1,
            B=[[1 / self.efficiency, -1]],
            s=(self.inflow - self.loss - self.demand / self.efficiency)[:, None],
            b=[0 if self.squared else 1, 0],
            x_bounds=self.store.bounds(steps),
            u_bounds=(np.c_[least, nothing], np.c_[self.demand, nothing + np.inf]),
            maximize=False,
            quadratic=np.diag([0, 2, 0]) if self.squared else None,
            cyclic=self.store.opening is None,
        )

    def schedule(self, result: DynamicLPResult) -> tuple[dict[str, Floats], float]:
        """The columns, and the total of the shortages or their squares. Only a full reservoir spills."""
        shortage = np.clip(rounded(result.controls[:, 0], self.demand.max()), 0.0, self.demand)
        release = (self.demand - shortage) / self.efficiency
        gained, opening = np.cumsum(self.inflow - self.loss - release), self.store.opening
        if opening is None:  # where a full start ends is the highest level that recurs
            opening = self.store.capacity + gained[-1] - max(gained.max(), 0.0)
        unspilled = opening + gained
        spilled = np.maximum.accumulate(np.maximum(unspilled - self.store.capacity, 0.0))
        size = self.store.capacity + self.demand.max()
        columns = {
            "inflow": self.inflow,
            "loss": self.loss,
            "demand": self.demand,
            "release": release,
            "shortage": shortage,
            "spill": rounded(np.diff(spilled, prepend=0.0), size),
            "level": rounded(np.maximum(unspilled - spilled, self.store.minimum), size),
            "value": rounded(-result.costates[1:, 0], 100 * (self.demand.max() if self.squared else 1.0)),
        }
        return columns, float(shortage @ shortage if self.squared else shortage.sum())
