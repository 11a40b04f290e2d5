"""The search for a factory's plan, in the order of its phases.

1. Plan level by level and lot for lot, which gives a first plan and the typical sizes.
2. Ascend the Lagrangian dual (`relaxation`), for the bound and the prices of capacity.
3. Anneal (`annealing`) in ever longer episodes, so that any moment is fair to stop.
4. Where capacity ties the quantities together, anneal over setups with a linear program (`polishing`).
5. Hand tiny groups to HiGHS for a proof.

Each connected group keeps its own best plan and its own bound. A plan counts only after the audit.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.core.loop import Figures, Loop
from fastdyn.core.pacing import paced, spent
from fastdyn.core.result import relative_gap
from fastdyn.lotsizing.capacitated.blending import geometric
from fastdyn.lotsizing.capacitated.infeasibility import sums_overload
from fastdyn.lotsizing.mip import sizes
from fastdyn.lotsizing.multilevel.annealing import Annealer
from fastdyn.lotsizing.multilevel.audit import BREACHED, COST, FAULTS, LATE, OVERLOAD, Audit
from fastdyn.lotsizing.multilevel.judging import least_production
from fastdyn.lotsizing.multilevel.level_by_level import audited, by_levels, within_supply
from fastdyn.lotsizing.multilevel.mending import mended
from fastdyn.lotsizing.multilevel.parameters import PARAMETERS
from fastdyn.lotsizing.multilevel.relaxation import Relaxation
from fastdyn.lotsizing.multilevel.scales import Scales
from fastdyn.lotsizing.multilevel.structure import Structure, part
from fastdyn.lotsizing.verdict import PROOF
from fastdyn_kernels.lotsizing.ledger import PRODUCTION, STATE, is_infeasible


class Search:
    """Of a problem whose parents come before their components. `rest` is the cost of the other products."""

    def __init__(self, structure: Structure, loop: Loop, seed: int, rest: float) -> None:
        data, resources = structure.data, structure.resources
        self.structure, self.loop, self.seed, self.rest = structure, loop, seed, rest
        self.tol = max(PARAMETERS.tol if loop.tol is None else loop.tol, PROOF)
        self.best = first = audited(structure, by_levels(structure, loop)[0].lots, loop.threads)
        self.level_by_level = None if first.scores[:COST].any() else first.total()
        self.least, self.proofs = least_production(structure)
        self.overload = sums_overload(self.least, data.catalogue.lead_time, resources, data.axes)
        concave = first.plan.ledger[PRODUCTION] - (data.catalogue.unit * first.lots).sum(axis=1)
        self.scales = Scales.of(structure, first.lots, concave.clip(0) * (not data.is_linear))
        self.bounds, self.prices = np.zeros(first.scores.shape[1]), np.zeros(resources.capacity.shape)
        # By group: proven to have no plan; and, under best effort, to have none with fewer exceptions.
        self.is_refuted, self.is_least = np.zeros((2, len(self.bounds)), bool)
        self.used_highs = self._capacity_first = False
        self._annealer = Annealer(structure, self.scales, seed, loop.threads)
        if first.scores[:COST].any() or first.excess.any():
            self.offer(within_supply(structure, np.diff(self.least, prepend=0.0)))

    def offer(self, lots: Floats) -> Audit:
        """Each group takes its part of these lots if that is better than what it has."""
        found = Audit(self.structure, lots, self.loop.threads)
        if found.scores[FAULTS].any() or (found.is_troubled() & ~self.best.is_troubled()).any():
            other = Audit(self.structure, mended(self.structure, lots, self.scales.lot), self.loop.threads)
            found, lots = (other, other.lots) if other.beats(found).any() else (found, lots)
        if (better := found.beats(self.best)[self.structure.groups[0]]).all():
            self.best = found
        elif better.any():
            self.best = Audit(
                self.structure, np.where(better[:, None], lots, self.best.lots), self.loop.threads
            )
        return found

    def is_hopeless(self) -> np.ndarray:
        """Which groups are proven to have no plan that keeps every rule."""
        hopeless: np.ndarray = self.is_refuted | (self.overload is not None and self._is_one_group())
        hopeless[self.structure.groups[0][is_infeasible(self.proofs.ledger[STATE])]] = True
        return hopeless

    def _is_one_group(self) -> bool:
        return not self.structure.groups[0].any()

    def _open_groups(self, tol: float) -> np.ndarray:
        """Those that have products, and may yet get a better plan."""
        scores, (product, *_) = self.best.scores, self.structure.groups
        is_clean = ~scores[:COST].any(axis=0)
        done = (is_clean | self.is_least) & (scores[COST] - self.bounds <= tol * scores[COST])
        done |= self.is_hopeless() & (not self.structure.data.best_effort)
        return np.flatnonzero(~done & (np.bincount(product, minlength=len(done)) > 0))

    def bound(self) -> float:
        """Rounding may not lift a group's bound above the cost of its plan."""
        return float(
            np.where(
                self.best.is_usable(), np.minimum(self.bounds, self.best.scores[COST]), self.bounds
            ).sum()
        )

    def _is_decided(self) -> bool:
        is_clean, total = not self.best.scores[:COST].any(), self.best.total()
        return (is_clean and total - self.bound() <= self.tol * total) or not len(self._open_groups(self.tol))

    def _figures(self) -> Figures:
        objective, bound = (
            self.best.total() + self.rest if self.best.is_usable().all() else None,
            self.bound() + self.rest,
        )
        is_valid = objective is None or not self.best.scores[LATE:COST].any()
        return {
            "objective": objective,
            "bound": bound if is_valid else None,
            "gap": relative_gap(objective, bound) if is_valid else None,
        }

    def _is_limited(self) -> bool:
        return self.loop.max_iter is not None or self.loop.time_limit is not None

    def _ascend(self) -> Iterator[Figures]:
        p, loop, cells = PARAMETERS, self.loop, self.least.size
        relaxation = Relaxation(self.structure, self.least, self.scales, loop.threads)
        steps = min(max(p.dual_cells // cells, p.dual_steps[0]), p.dual_steps[1])
        steps = relaxation.enough_steps(p.dual_steps[2] if self._is_limited() else steps)
        if loop.max_iter is not None:
            steps = min(steps, math.ceil(p.dual_share * loop.max_iter) * p.steps_an_iteration)
        for done in paced(loop, steps, p.dual_share if loop.max_iter is None else math.inf):
            relaxation.step(done)
            if relaxation.steps == 1:
                own = relaxation.plan.ledger
                self.proofs.ledger = np.where(
                    is_infeasible(own[STATE]) & ~is_infeasible(self.proofs.ledger[STATE]),
                    own,
                    self.proofs.ledger,
                )
            if is_last := done == 1 or loop.overdue():
                relaxation.finish()
            if is_last or relaxation.steps % p.steps_an_iteration == 0:
                self.bounds, self.prices = np.maximum(self.bounds, relaxation.bounds), relaxation.prices
                if done < 1:
                    yield self._figures()
                if self._is_decided():
                    return

    def _episode(self, work: float, deadline: float) -> Iterator[Figures]:
        p, annealer = PARAMETERS, self._annealer
        rounds, before = max(work / p.round_work, 2), p.hot
        annealer.begin(self.best, self.prices, self._capacity_first)
        for done in paced(self.loop, rounds, deadline):
            after = geometric(p.hot, p.cold, done)
            for lots in annealer.round(
                int(min(work / 2, p.round_work)), (before, after), done > 1 - p.quench
            ):
                self.offer(lots)
            before = after
            if done == 1 and annealer.is_shared:
                self.offer_chains()
            yield self._figures()
            if self._is_decided():
                return

    def offer_chains(self) -> None:
        for lots in self._annealer.plans():
            self.offer(lots)

    def _anneal(self, deadline: float, is_brief: bool) -> Iterator[Figures]:
        p, loop = PARAMETERS, self.loop
        usual = min(p.work * self.least.size, max(p.most_work, p.least_work * self.least.size))
        if is_brief or not self._is_limited():
            yield from self._episode(usual, deadline)
            return
        work, per_work = usual / p.growth, 0.0
        while spent(loop) < deadline and not self._is_decided():
            began = spent(loop)
            if is_last := per_work * work * (1 + p.growth / 2) > deadline - began:
                work = math.inf
            yield from self._episode(work, deadline)
            if is_last:
                return
            per_work, work = (spent(loop) - began) / work, work * p.growth

    def _anneal_and_polish(self) -> Iterator[Figures]:
        from fastdyn.lotsizing.multilevel.polishing import Polishing

        data, began = self.structure.data, spent(self.loop)
        polishing = Polishing(data, self.loop, self.seed)
        yield from self._anneal(began + polishing.share_before * (1 - began), False)
        if self.best.scores[[FAULTS] if data.best_effort else [FAULTS, LATE, BREACHED]].any():
            yield from self._anneal(1.0, False)  # the polish can only start from setups that admit a plan
        elif not self._is_decided():
            for plans in polishing.steps(lambda: self.best.lots):
                for lots in plans:
                    self.offer(lots)
                yield self._figures()
                if self._is_decided():
                    return

    def _prove(self, groups: np.ndarray) -> Iterator[Figures]:
        from fastdyn.lotsizing.mip import exact

        data, (product, resource, _) = self.structure.data, self.structure.groups
        for group in groups.tolist():
            own, lots = part(data, rows := np.flatnonzero(product == group)), self.best.lots.copy()
            if own.resources:
                own = replace(
                    own,
                    resources=own.resources._replace(
                        committed=own.resources.committed * (resource == group)[:, None]
                    ),
                )
            found = exact.solve(
                own, lots[rows], self.loop.overdue, nodes=sizes.nodes(self.loop), seed=self.seed
            )
            self.used_highs, self.is_refuted[group] = True, found.infeasible
            if found.lots is not None:
                lots[rows] = found.lots
                passed = self.offer(lots).is_usable()[group]
                self.is_least[group] = passed and found.is_least and data.best_effort
            if data.best_effort and self.best.scores[LATE:COST, group].any():
                self.bounds[group] = 0.0  # it was a bound on plans without exceptions
            self.bounds[group] = max(self.bounds[group], found.bound or 0.0)
            yield self._figures()

    def make_fit(self) -> None:
        """Under best effort: a plan within the capacity, however late."""
        if self.structure.data.best_effort and self.best.scores[OVERLOAD].any():
            self._capacity_first = True
            for lots in self.best.lots, np.diff(self.least, prepend=0.0):
                self.offer(within_supply(self.structure, lots, True))

    def steps(self) -> Iterator[Figures]:
        data, loop = self.structure.data, self.loop
        if not self._is_decided():
            yield from self._ascend()
        cells = np.bincount(self.structure.groups[0], minlength=len(self.bounds)) * data.axes.shape[1]
        is_tiny = (cells <= sizes.most_cells(loop)) & (np.count_nonzero(cells) <= PARAMETERS.most_proofs)
        is_brief = bool(is_tiny.all())
        if not (self._is_decided() or (data.best_effort and self.overload)):
            if self._is_limited() and not is_brief and (is_tiny & (cells > 0)).any():
                yield from self._episode(PARAMETERS.round_work, PARAMETERS.patience)
                yield from self._prove(np.intersect1d(self._open_groups(self.tol), np.flatnonzero(is_tiny)))
                is_tiny[:] = False
            if data.best_effort and self._is_limited() and self.best.scores[OVERLOAD].any():
                yield from self._anneal(PARAMETERS.patience, True)
                self.make_fit()
            if is_brief or not sizes.suits_polish(data):
                yield from self._anneal(1.0, is_brief)
            else:
                yield from self._anneal_and_polish()
        if data.best_effort and self.best.scores[OVERLOAD].any():
            self.make_fit()
            yield from self._anneal(1.0, is_brief)
        tol = PROOF if loop.tol is None else self.tol
        yield from self._prove(np.intersect1d(self._open_groups(tol), np.flatnonzero(is_tiny)))
        if not loop.iterations:
            yield self._figures()
