"""Dynamic LPs: time, peak memory and iterations."""

from bench.lp import solver
from bench.workloads import cascade


class Cascade:
    params, param_names, timeout = [1, 10], ["reservoirs"], 300

    def setup(self, reservoirs: int) -> None:
        self.call = solver(cascade(reservoirs, 8760))

    def time_solve(self, reservoirs: int) -> None:
        self.call()

    def peakmem_solve(self, reservoirs: int) -> None:
        self.call()

    def track_iterations(self, reservoirs: int) -> int:
        return int(self.call().iterations)
