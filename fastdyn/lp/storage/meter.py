"""A battery behind a meter, beside a load and generation that can be curtailed, for the least bill."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastdyn.core.checks import Floats
from fastdyn.lp.dynamic import DynamicLP
from fastdyn.lp.dynamic_result import DynamicLPResult
from fastdyn.lp.storage.sketch import Sketch, Terms, Value
from fastdyn.lp.storage.stores import Battery, rounded
from fastdyn.lp.storage.tariff import Tariff

_IMPORT, _EXPORT = 2, 3  # among the controls, after charge and discharge


class Schedule(NamedTuple):
    result: DynamicLPResult
    columns: dict[str, Floats]
    net: Floats
    total: float  # the bill, and the cost of the chosen sizes


@dataclass
class Meter:
    battery: Battery
    tariff: Tariff
    load: Floats
    generation: Floats

    @cached_property
    def reach(self) -> tuple[Floats, Floats]:
        """The least and the most net flow. Curtailing in order to import pays only at a negative price."""
        (charge, discharge), tariff = self.battery.most, self.tariff
        least = np.maximum(self.load - self.generation - discharge, -tariff.most_export)
        most = self.load + charge - self.generation * (tariff.price >= 0)
        return np.minimum(least, 0.0), np.maximum(most, 0.0)

    @cached_property
    def two_way(self) -> NDArray[np.bool_]:
        """The steps in which importing and exporting at once would pay, and the meter can run either way."""
        least, most = self.reach
        return (self.tariff.export_price > self.tariff.price) & (least < 0) & (most > 0)

    def problem(self, importing: NDArray[np.bool_] | None = None) -> DynamicLP:
        """Each `two_way` step pays its chosen direction's price on its net flow, whatever the sign.

        With no choice such a step may import for a share of its time, which is the last control.
        """
        tariff, sketch, (least, most) = self.tariff, self.battery.sketch(), self.reach
        buy = np.where(most == 0, tariff.export_price, tariff.price)
        # At one price the import stands for the net flow, as two flows could grow together without end.
        single = (tariff.export_price >= tariff.price) | (least == 0) | (most == 0)
        if importing is None:
            single &= ~self.two_way
        else:
            buy[self.two_way] = np.where(importing, buy[self.two_way], tariff.export_price[self.two_way])
        sketch.control("import", buy, np.where(single, least, 0.0), most)
        sketch.control(
            "export", np.where(single, 0.0, -tariff.export_price), 0.0, np.where(single, 0.0, -least)
        )
        sketch.control("curtailed", 0.0, 0.0, self.generation)
        net = self.load - self.generation
        sketch.row({"import": 1, "export": -1, "charge": -1, "discharge": 1, "curtailed": -1}, net, net)
        if tariff.peak_charge:
            self._add_peaks(sketch)
        if importing is None and self.two_way.any():
            self._add_shares(sketch)
        return sketch.problem()

    def _add_peaks(self, sketch: Sketch) -> None:
        """A state holds the month's peak, which a control sets in its first step. The band stays narrow."""
        opens = np.zeros(sketch.steps)
        opens[self.tariff.months] = 1
        goes_on = 1 - np.roll(opens, -1)
        # It cannot be negative anyway, and a bound at 0 would leave no interior where it is reset.
        floor = -(float(np.abs((self.load - self.generation) / self.tariff.hours).max()) or 1.0)
        sketch.control("new peak", self.tariff.peak_charge * opens, 0.0, np.where(opens, np.inf, 0.0))
        sketch.state("peak", 0.0, {"peak": goes_on, "new peak": goes_on}, floor, np.inf)
        sketch.row({"import": 1 / self.battery.hours, "peak": -1, "new peak": -1}, upper=0.0)

    def _add_shares(self, sketch: Sketch) -> None:
        """Each flow is within its share of the meter's reach, and of what the site can take or give."""
        two_way, surplus = self.two_way, self.generation - self.load
        least, most = (np.where(two_way, own, 0.0) for own in self.reach)
        wanted = self.load - self.generation * (self.tariff.price >= 0)
        sketch.control("share", 0.0, 0.0, two_way.astype(float))
        limits: list[tuple[Terms, Value]] = [
            ({"import": 1, "share": -most}, 0.0),
            ({"export": 1, "share": -least}, -least),
            ({"import": 1, "charge": -1, "share": -wanted * two_way}, 0.0),
            ({"export": 1, "discharge": -1, "share": surplus * two_way}, surplus),
        ]
        for terms, limit in limits:
            sketch.row(terms, upper=np.where(two_way, limit, np.inf))

    def schedule(self, result: DynamicLPResult) -> Schedule:
        """The battery's flows stand, and the meter's are the cheapest that go with them."""
        battery, tariff, (charge, discharge) = self.battery, self.tariff, result.controls.T[:2]
        net, wasted = result.controls[:, _IMPORT] - result.controls[:, _EXPORT], battery.both_ways(result)
        without = np.minimum(net, self.load + charge - discharge - wasted * (1 - battery.efficiency))
        size = float(np.abs([self.load, self.generation, net]).max())
        price = float(np.abs([tariff.price, tariff.export_price]).max()) or tariff.peak_charge
        gains = tariff.cost(without) > tariff.cost(net) + 1e-9 * size * price
        flows = battery.columns(result, gains | (without < -tariff.most_export - 1e-8 * size), -price)
        drawn = self.load + flows["charge"] - flows["discharge"]
        net = tariff.cheapest_net(drawn, self.generation)
        columns = {
            "price": tariff.price,
            "export_price": tariff.export_price,
            "load": self.load,
            "generation": self.generation,
            "curtailed": rounded(net - drawn + self.generation, size),
            "import": rounded(np.maximum(net, 0.0), size),
            "export": rounded(np.maximum(-net, 0.0), size),
        }
        return Schedule(result, columns | flows, net, float(tariff.bills(net).sum()) + battery.cost(result))
