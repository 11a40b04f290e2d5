"""From a new process to the first answer of each family."""

import tempfile

IMPORTS = "import numpy as np, fastdyn as fd\n"
PROBLEMS = {
    "lot sizing": "fd.LotSizing(np.ones((100, 52)), 500, 1)",
    "lp": "fd.DynamicLP(24, [5], [[1]], [[-1]], b=[1], x_bounds=(0, 9))",
    "nlp": "fd.NLP(lambda x: x @ x, [1, 2], eq=lambda x: x[0] * x[1] - 1)",
    "ocp": "fd.OptimalControl(lambda x, u, t: u, [1], 1, running_cost=lambda x, u, t: x @ x + u @ u)",
    "models": "fd.models.ArrowKarlin()",
    "convex": "fd.PlateHeating(stress_limit=2e4)",
}


class Start:
    params, param_names, timeout = list(PROBLEMS), ["family"], 600

    def setup(self, family: str) -> None:
        self.code = f"{IMPORTS}assert fd.solve({PROBLEMS[family]}).objective is not None"
        exec(self.code, {})  # fills the cache
        self.folder = tempfile.TemporaryDirectory()

    def teardown(self, family: str) -> None:
        self.folder.cleanup()

    def timeraw_from_the_cache(self, family: str) -> str:
        return self.code

    def timeraw_compiling(self, family: str) -> tuple[str, str]:
        empty = f"tempfile.mkdtemp(dir={self.folder.name!r})"
        return self.code, f"import os, tempfile; os.environ['NUMBA_CACHE_DIR'] = {empty}"

    timeraw_compiling.rounds = timeraw_compiling.repeat = 1  # type: ignore[attr-defined]
    timeraw_compiling.warmup_time = 0  # type: ignore[attr-defined]
