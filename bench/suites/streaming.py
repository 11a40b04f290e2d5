"""200,000 products from Parquet to a file, in batches: time and peak memory."""

from pathlib import Path

from bench.streaming import planner, write_demand


class Batches:
    params, param_names, timeout = ["parquet", "csv"], ["output"], 300

    def setup_cache(self) -> None:
        """In another process, so that making the input is not in the peak. asv gives it a folder."""
        write_demand(Path("demand.parquet"), 200_000)
        planner(Path("demand.parquet"), Path("plan.parquet"))()

    def setup(self, output: str) -> None:
        self.call = planner(Path("demand.parquet"), Path(f"plan.{output}"), "--batch-size", 20_000)

    def time_plan(self, output: str) -> None:
        self.call()

    def peakmem_plan(self, output: str) -> None:
        self.call()
