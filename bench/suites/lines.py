"""One line: a tiny problem proven, annealing, the beam search, and a large one's first plan."""

import fastdyn as fd
from bench.workloads import plant

CASES = {
    "4 x 8, proven": (plant(4, 8) | dict(overtime=30.0), {}),
    "20 x 20, annealed": (plant(20, 20), dict(max_iter=40)),
    "200 x 26, fitted": (plant(200, 26), dict(tol=4e-4)),
    "20000 x 52, sampled": (plant(20_000, 52), dict(tol=0.01)),
}


class Lines:
    params, param_names = list(CASES), ["case"]

    def setup(self, case: str) -> None:
        arguments, self.options = CASES[case]
        self.problem = fd.LotSizing(**arguments)
        self.plan = fd.solve(self.problem, **self.options)

    def time_solve(self, case: str) -> None:
        fd.solve(self.problem, **self.options)

    def track_gap(self, case: str) -> float:
        return self.plan.gap
