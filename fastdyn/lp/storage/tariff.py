"""What a site pays at its meter. Flows are energy in a step, and the net flow is import less export."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.lp.scaling import Indices


@dataclass
class Tariff:
    price: Floats
    export_price: Floats
    hours: Floats  # of each step
    months: Indices  # the first step of each
    peak_charge: float = 0.0  # on a month's highest import, as a mean power over a step
    export_limit: float = np.inf  # a power

    @cached_property
    def most_export(self) -> Floats:
        return self.export_limit * self.hours

    def cost(self, net: Floats, at: Indices | slice = slice(None)) -> Floats:
        """Of each step's energy."""
        cost: Floats = net * np.where(net > 0, self.price[at], self.export_price[at])
        return cost

    def peaks(self, net: Floats) -> Floats:
        peaks: Floats = np.maximum.reduceat(np.maximum(net, 0.0) / self.hours, self.months)
        return peaks

    def bills(self, net: Floats) -> Floats:
        """Of each month."""
        bills: Floats = np.add.reduceat(self.cost(net), self.months) + self.peak_charge * self.peaks(net)
        return bills

    def cheapest_net(self, load: Floats, generation: Floats) -> Floats:
        """Generation is curtailed where that pays, or where the export limit demands it."""
        least = np.minimum(np.maximum(load - generation, -self.most_export), load)
        if not self.peak_charge:
            return self._cheapest(least, load, slice(None))
        net, needed = np.empty_like(load), self.peaks(least)
        for lowest, (first, last) in zip(needed, pairwise([*self.months, len(load)]), strict=True):
            # Being paid to import may be worth a higher peak. At the best one some step's load just fits.
            month = np.arange(first, last)
            paid = month[(self.price[month] < 0) & (load[month] > lowest * self.hours[month])]
            peaks = np.r_[lowest, np.unique(load[paid] / self.hours[paid])]
            costs = [self.cost(self._below(peak, least, load, paid), paid).sum() for peak in peaks]
            net[month] = self._below(peaks[np.argmin(costs + self.peak_charge * peaks)], least, load, month)
        return net

    def _below(self, peak: float, least: Floats, load: Floats, at: Indices) -> Floats:
        return self._cheapest(least[at], np.clip(peak * self.hours[at], least[at], load[at]), at)

    def _cheapest(self, least: Floats, most: Floats, at: Indices | slice) -> Floats:
        """The cost has one kink, so one of three flows is the best. A tie goes to the least."""
        choices = np.stack([least, np.clip(0.0, least, most), most])
        return np.take_along_axis(choices, self.cost(choices, at).argmin(axis=0)[None], axis=0)[0]
