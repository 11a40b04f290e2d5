"""Shared capacity, in the order of its phases: prices give the bound, and a search gives the plan.

1. Ascend the Lagrangian dual (`dual`), blending the priced plans on the way (`blending`).
2. Even the blend out, smooth it until it fits, and give its setups their best quantities.
3. With many products, search for detours from the priced plans that fill the capacity together (`fitting`).
4. Anneal the setups (`annealing`), while the ascent goes on. Once that has a good plan, a small problem goes
   to HiGHS for a proof. If it finds none, HiGHS tries to prove that there is none (`refutation`).

A plan counts only after the audit, and is optimal only if the bound reaches it. The frame is that of
Trigeiro, Thomas and McClain (1989).
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import count

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.core.loop import Figures, Loop
from fastdyn.core.pacing import paced, spent
from fastdyn.core.result import Status
from fastdyn.core.threads import compile_ahead
from fastdyn.lotsizing.capacitated.annealing import Annealer
from fastdyn.lotsizing.capacitated.blending import Blend, geometric
from fastdyn.lotsizing.capacitated.dual import Dual
from fastdyn.lotsizing.capacitated.fitting import Fitting, suits_fitting
from fastdyn.lotsizing.capacitated.infeasibility import (
    weighted_overload,
)
from fastdyn.lotsizing.capacitated.parameters import PARAMETERS
from fastdyn.lotsizing.capacitated.relaxation import Relaxation
from fastdyn.lotsizing.capacitated.sampling import sampled_prices
from fastdyn.lotsizing.data import ProblemData, without_costs
from fastdyn.lotsizing.mip import sizes
from fastdyn.lotsizing.plan import Plan
from fastdyn.lotsizing.resources import Resources
from fastdyn.lotsizing.verdict import Overload
from fastdyn_kernels.lotsizing.capacitated.anneal import anneal


class Search:
    def __init__(
        self, data: ProblemData, resources: Resources, loop: Loop, seed: int, with_highs: bool
    ) -> None:
        self.data, self.resources, self.loop, self._seed = data, resources, loop, seed
        self._most_cells, cells = sizes.most_cells(loop) * with_highs, data.catalogue.demand.size
        # The episodes of annealing before HiGHS is asked for a proof. It is the quicker for a good start, but
        # a tiny problem is proven sooner than the annealing is compiled.
        is_hurried = loop.time_limit is not None and self._most_cells <= sizes.TINY
        self._proof = None if cells > self._most_cells else 2 if cells > sizes.TINY else int(is_hurried)
        if self._proof != 0:
            compile_ahead([anneal], loop.threads)
        self.best: Plan | None = None
        self.objective: float | None = None
        self.overload: Overload | None = None
        self.used_highs = self.is_refuted = self._is_fitted = False
        self.relaxation = relaxation = Relaxation(data, resources, loop.threads)
        unpriced = relaxation.solve(np.zeros(resources.capacity.shape))
        lots = int(np.count_nonzero(relaxation.lots)) or 1
        self.lot_cost, lot_load = (size / lots or 1.0 for size in relaxation.typical_sizes())
        price = self.lot_cost / lot_load
        self.dual = Dual(relaxation.solve, resources, price, loop.tol)
        self.dual.tell(*unpriced)
        if len(relaxation.lots) >= 5 * PARAMETERS.sample and relaxation.excess.max() > 0:
            self.dual.try_from(sampled_prices(data, resources, relaxation, price, loop))
        self.blend = Blend(relaxation, resources, price, lot_load, seed)
        self.annealer = Annealer(
            data.catalogue, resources, relaxation.available, price, self.lot_cost, seed, loop.threads
        )

    def offer(self, lots: Floats) -> None:
        """Keep a copy of the plan if, recomputed from its lots, it is feasible and the cheapest so far."""
        overtime = self.resources.overtime_cost(self.resources.load(lots))
        if overtime < math.inf and (plan := Plan(self.data, lots, self.loop.threads).audit()).planned().all():
            cost = plan.total() + overtime
            if self.objective is None or cost < self.objective:
                plan.lots, self.best, self.objective = lots.copy(), plan, cost

    def decided(self) -> bool:
        if self.is_refuted:
            return True
        if self.best is None and self.data.best_effort and self.data.may_ration and self.loop.time_limit:
            return (
                self.overload is not None or self.loop.elapsed() > PARAMETERS.patience * self.loop.time_limit
            )
        return self.overload is not None or self.dual.status(self.objective) is Status.OPTIMAL

    def _ascend(self, steps: int, blending: bool) -> None:
        for _ in range(steps):
            if (
                self.dual.stalled()
                or self.loop.overdue()
                or (blending and spent(self.loop) >= PARAMETERS.dual_share)
            ):
                break
            self.dual.step()
            if blending:
                self.blend.take_offers(self.dual.prices, PARAMETERS.stiffness_in_ascent)

    def _even_out(self) -> None:
        if self.loop.overdue():
            return
        self.relaxation.solve(self.dual.prices)
        self.blend.restart()
        for done in paced(self.loop, PARAMETERS.blending_steps, PARAMETERS.blending_share):
            if self.loop.overdue():
                break
            self.blend.even_out(self.dual.prices, done)

    def _least_excess(self, weights: Floats) -> float:
        return Relaxation(without_costs(self.data), self.resources, self.loop.threads).solve(weights)[0]

    def _temperature(self) -> float:
        """A typical setup cost, its time paid for; less where more products leave smaller steps to take."""
        cost = self.lot_cost / 2 + self.dual.prices.mean() * self.resources.setup_time.mean()
        return float(cost / math.sqrt(max(self.annealer.size, PARAMETERS.fewest)))

    def _repair(self) -> None:
        """A first feasible plan, where smoothing finds none."""
        lots, unit = self.blend.lots.copy(), self._temperature()
        temperatures = iter([(PARAMETERS.warm * unit, PARAMETERS.cold * unit)])
        for _ in self.annealer.episode(lots, self.dual.prices, temperatures, feasibility_first=True):
            self.offer(lots)

    def size_lots(self, lots: Floats) -> None:
        """Let all quantities move together: groups fix the other products, and chains soften overtime."""
        if lots.size <= PARAMETERS.flow_cells and not self.loop.overdue():
            self.annealer.exact_quantities(lots, self.dual.prices, self.loop.overdue)
            self.offer(lots)

    def _cooling(self, rounds: float) -> Iterator[tuple[float, float]]:
        """The first and last temperature of each round."""
        unit, hot = self._temperature(), PARAMETERS.hot if self.annealer.whole else PARAMETERS.warm
        before = hot
        for done in paced(self.loop, rounds, 1.0):
            after = geometric(hot, PARAMETERS.cold, done)
            yield unit * before, unit * after
            before = after

    def _episodes(self, brief: int) -> Iterator[float]:
        """Their rounds: few for a group, and ever more for a whole problem, so that it can stop early.

        After the first `brief` episodes, one that would leave too little for the next takes all that is left.
        """
        p, cells, whole = PARAMETERS, self.annealer.size * self.data.axes.shape[1], self.annealer.whole
        rounds = math.ceil((p.first_moves if whole else p.group_moves) * cells / p.moves)
        if self.loop.max_iter is None and self.loop.time_limit is None:
            left = min(p.fitted_rounds if self._is_fitted else p.rounds, cells)
            while left > 0:
                yield min(rounds, left)
                left -= rounds
                rounds = (p.growth if rounds == 1 else left) if whole else rounds
            return
        for k in count(1):
            began = spent(self.loop)
            yield rounds
            if whole and k >= brief and (spent(self.loop) - began) * p.growth**2 > 1 - began:
                yield math.inf
            rounds *= p.growth if whole else 1

    def _fit(self) -> Iterator[Figures]:
        """Phase 3, in rounds of a beam each way. They get wider until their share of the limit is used."""
        p, loop, prices = PARAMETERS, self.loop, self.dual.prices
        if self.decided() or not (self.dual.stalled() and suits_fitting(self.data, self.resources, prices)):
            return
        fitting = Fitting(self.data, self.resources, self.relaxation.available, prices, self._seed)
        is_timed, began = loop.max_iter is None and loop.time_limit is not None, spent(loop)
        for k in range(p.most_beams if is_timed else p.beams):
            cold = p.cold * self._temperature()
            tasks = [partial(fitting.plans, k, backward) for backward in (False, True)]
            before = self.objective
            for lots in self.annealer.best_of(tasks, prices, cold, loop.overdue):
                self.offer(lots)
            self._is_fitted |= self.objective != before
            yield self.dual.figures(self.objective)
            last, began = spent(loop) - began, spent(loop)
            if self.decided() or began + 2 * last > p.beam_share:
                break
        if self.best is not None:
            self.blend.lots[:] = self.best.lots

    def _price(self) -> Iterator[Figures]:
        """Phases 1 and 2."""
        self.offer(self.blend.lots)
        last = False
        while not last and not self.decided():
            self._ascend(PARAMETERS.dual_steps, True)
            if last := self.dual.stalled() or spent(self.loop) >= PARAMETERS.dual_share:
                self._even_out()
            self.offer(self.blend.lots)
            if self.best is None or last:
                self.offer(self.annealer.smoothed(self.blend.lots))
            if last and self.annealer.count > PARAMETERS.few:
                self.size_lots(self.blend.lots)
            if self.best is None and self._proof != 0:
                self._repair()
            if self.best is None:
                line = self.relaxation.available, self.resources, self.data.axes
                self.overload = weighted_overload(self._least_excess, self.dual.prices, *line)
            yield self.dual.figures(self.objective)

    def _prove(self) -> Figures:
        from fastdyn.lotsizing.mip import exact

        loop, start = self.loop, None if self.best is None else self.best.lots
        seconds = (
            None if loop.time_limit is None else PARAMETERS.proof_share * (loop.time_limit - loop.elapsed())
        )
        firm = replace(self.data, best_effort=False)
        found = exact.solve(firm, start, loop.overdue, seconds, nodes=sizes.nodes(loop))
        if found.lots is not None:
            self.offer(found.lots)
        self.used_highs, self.is_refuted = True, found.infeasible and self.best is None
        self.dual.proven = -math.inf if found.bound is None else found.bound
        return self.dual.figures(self.objective)

    def _refute(self) -> Iterator[Figures]:
        from fastdyn.lotsizing.capacitated.refutation import attempts

        for found in attempts(self.data, self.loop.phase(PARAMETERS.refuting_share)):
            self.used_highs, self.is_refuted = True, found.infeasible
            if found.lots is not None:
                self.offer(found.lots)
                self.blend.lots[:] = found.lots
            yield self.dual.figures(self.objective)

    def steps(self) -> Iterator[Figures]:
        yield from self._price()
        if self._proof == 0 and not self.decided():
            yield self._prove()
        yield from self._fit()
        lots, annealer, proof = self.blend.lots, self.annealer, self._proof
        may_refute = self._most_cells and proof is None and self.best is None and not self.data.best_effort
        for k, rounds in enumerate(self._episodes(2 if may_refute else proof or 0), 1):
            if not annealer.whole and k % (annealer.count // annealer.size) == 0:
                self.size_lots(lots)
            if self.decided():
                return
            for changed in annealer.episode(lots, self.dual.prices, self._cooling(rounds)):
                if changed:
                    self.offer(lots)
                self._ascend(2, False)
                yield self.dual.figures(self.objective)
                if self.decided():
                    return
            if k == proof:
                yield self._prove()
            elif k == 2 and may_refute and self.best is None:
                yield from self._refute()
