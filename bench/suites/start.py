"""From a new process to the first answer of each family."""

import tempfile

from bench.start import PROBLEMS, program


class Start:
    params, param_names, timeout = list(PROBLEMS), ["family"], 600

    def setup(self, family: str) -> None:
        self.code = program(family)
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
