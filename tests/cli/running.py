"""Running the command, and reading what it wrote, without the code under test."""

import csv
import io
import json
import os
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple

from fastdyn.cli.main import main

ROOT = Path(__file__).parents[2]
EXAMPLE, ITEMS = ROOT / "examples" / "demand.csv", ROOT / "examples" / "items.csv"
COSTS = ("--setup", 120, "--holding", 0.4)
COMMAND = [sys.executable, "-m", "fastdyn"]
HOSTILE = ["=1+1", "'=1+1", "+A1", "-2", "@SUM(A1)", "<b>", "</script><img src=x>", "007", "1E5", "NA"]
HOSTILE += ['a, "b"; c', "<r>x</r>", "http://example.com", "Käse 中", "$x^$", "{=A1}", "Note:", "two\nlines"]


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        def refuse(word):
            raise AssertionError(f"{word} is not JSON")

        return json.loads(self.out, parse_constant=refuse)


def run(*argv):
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        code = main(list(map(str, argv)))
    assert "internal error" not in err.getvalue(), err.getvalue()
    return Outcome(code, out.getvalue(), err.getvalue())


def plan(*argv):
    outcome = run("plan", *argv)
    assert outcome.code == 0, outcome
    return outcome


def refusal(*argv):
    outcome = run("plan", *argv)
    assert (outcome.code, outcome.out) == (2, ""), outcome
    return outcome.err.splitlines()[-1]


def process(*argv, env=(), **streams):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **streams}
    return subprocess.run([*COMMAND, *map(str, argv)], env=os.environ | dict(env), text=True, **streams)


def write_demand(path, demand, periods=None):
    periods = periods or [f"P{t + 1}" for t in range(len(next(iter(demand.values()))))]
    with open(path, "w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerows([["product", *periods], *([name, *row] for name, row in demand.items())])
    return path


def rows_of(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.reader(file))
