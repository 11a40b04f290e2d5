"""`fastdyn compile`, on two small kernels, and the lines that show compiling."""

import ast
import io
from contextlib import redirect_stderr
from pathlib import Path

import pytest
from numba import config

import fastdyn as fd
from fastdyn.core import progress
from fastdyn_kernels import cache, first_run, inventory, workers
from fastdyn_kernels.jit import Kernel
from fastdyn_kernels.lotsizing import audit, bill
from tests.cli.running import ROOT, run

FEW = [bill.group_by_parent, audit.total_up]


@pytest.fixture
def few(tmp_path, monkeypatch):
    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(inventory, "all_kernels", lambda: FEW)


def test_every_kernel_in_the_sources_is_found():
    written = {
        (path.stem, node.name)
        for path in (ROOT / "kernels").rglob("*.py")
        for node in ast.parse(path.read_text()).body
        if isinstance(node, ast.FunctionDef)
        and any(ast.unparse(own).endswith(("kernel", "search")) for own in node.decorator_list)
    }
    functions = [kernel.py_func for kernel in inventory.all_kernels()]
    found = {(function.__module__.rpartition(".")[2], function.__name__) for function in functions}
    assert len(written) > 100 and written <= found


def test_workers_fill_the_cache_once(few, monkeypatch):
    monkeypatch.setattr(Kernel, "build", None)  # not in this process
    first = run("compile", "--threads", 2, "--json").json
    assert (first["kernels"], first["compiled"]) == (2, 2)
    assert len(list(Path(first["folder"]).glob("*.nbc"))) == 2
    assert run("compile") == (0, "All 2 kernels are in the cache already\n", "")


def test_a_cache_that_cannot_be_written_is_still_read(few, monkeypatch):
    assert "Compiled 2 of 2" in run("compile", "--threads", 1).out
    monkeypatch.setattr(cache, "_is_writable", lambda folder: False)
    assert run("compile", "--json").json["compiled"] == 0


def test_it_refuses_without_a_place_or_a_thread(few, monkeypatch):
    assert run("compile", "--threads", 0).code == 2
    monkeypatch.setattr(cache, "_folders", lambda source: iter(()))
    outcome = run("compile")
    assert outcome.code == 2 and "NUMBA_CACHE_DIR" in outcome.err


def test_ctrl_c_ends_the_workers(few, monkeypatch):
    started = []

    class Watched(workers.Worker):
        def __init__(self):
            super().__init__()
            started.append(self._process)

    def press(futures):
        raise KeyboardInterrupt

    monkeypatch.setattr(inventory, "Worker", Watched)
    monkeypatch.setattr(inventory, "as_completed", press)
    assert run("compile", "--threads", 2).code == 130
    assert [process.poll() is None for process in started] == [False, False]


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize("stream", [Terminal, io.StringIO])
def test_a_solve_with_progress_names_the_kernel_on_a_terminal(few, monkeypatch, stream):
    monkeypatch.setenv("TERM", "xterm")
    with redirect_stderr(stream()) as shown, progress.line("other work"):
        problem = fd.LotSizing([3, 2, 1], 5, 1)
        fd.solve(problem, progress=True, callback=lambda _: not first_run.obtain(audit.total_up))
    assert (", total_up" in shown.getvalue()) == (stream is Terminal)
    assert not first_run.watchers
