"""The remedies for Numba's traps, tried on a copy of the policy with two small kernels."""

import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numba import config

import fastdyn as fd
import fastdyn_kernels
from fastdyn_kernels import lanes, workers
from fastdyn_kernels.lotsizing import audit
from fastdyn_kernels.lotsizing.uncapacitated import windowed

CALLEE = "from fastdyn_kernels.jit import inline\n@inline\ndef factor() -> float:\n    return {}\n"
CALLER = """from fastdyn_kernels.callee import factor
from fastdyn_kernels.jit import In1, kernel
@kernel
def scaled(a: In1, k: int) -> float:
    return factor() * a[k]
"""
MAIN = """import logging, sys, numpy
logging.basicConfig(level=logging.INFO, stream=sys.stdout, format="compiling%(message).0s")
from fastdyn_kernels.caller import scaled
print(scaled(numpy.ones(9)[:2], int(sys.argv[1])))
"""


@pytest.fixture
def package(tmp_path):
    folder = tmp_path / "fastdyn_kernels"
    source = Path(fastdyn_kernels.__file__).parent
    shutil.copytree(source / "compiler", folder / "compiler", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("__init__.py", "cache.py", "first_run.py", "jit.py", "workers.py"):
        shutil.copy(source / name, folder)
    (folder / "callee.py").write_text(CALLEE.format(2.0))
    (folder / "caller.py").write_text(CALLER)
    return folder


def run(package, index=0, main=MAIN, **variables):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA")}
    environment |= {"PYTHONPATH": str(package.parent), "PYTHONDONTWRITEBYTECODE": "1", **variables}
    done = subprocess.run(
        [sys.executable, "-c", main, str(index)], env=environment, capture_output=True, text=True
    )
    return done.stdout.split() + done.stderr.splitlines()[-1:]


def test_the_cache_is_used_until_a_callee_in_another_file_changes(package):
    assert run(package) == ["compiling", "2.0"]
    assert run(package) == ["2.0"]
    (package / "callee.py").write_text(CALLEE.format(3.0))
    assert run(package) == ["compiling", "3.0"]


def test_an_edit_recompiles_only_the_kernels_that_import_it(package):
    (package / "other.py").write_text(CALLEE.format(5.0))
    run(package)
    (package / "other.py").write_text(CALLEE.format(6.0))
    assert run(package) == ["2.0"]


@pytest.mark.parametrize(
    "statement",
    [
        "from fastdyn_kernels import callee",
        "from fastdyn_kernels import (\n    jit,  # first\n    callee,\n)",
        "import fastdyn_kernels.callee as callee",
        "from fastdyn_kernels.between import callee",
    ],
)
def test_every_form_of_import_counts(package, statement):
    (package / "between.py").write_text("from fastdyn_kernels import callee\n")
    rest = CALLER.partition("\n")[2].replace("factor()", "callee.factor()")
    (package / "caller.py").write_text(f"{statement}\n{rest}")
    run(package)
    (package / "callee.py").write_text(CALLEE.format(3.0))
    assert run(package) == ["compiling", "3.0"]


def test_a_failed_write_cannot_bring_back_an_older_version(package):
    run(package)
    (package / "callee.py").write_text(CALLEE.format(3.0))
    full_disk = """import os
def replace(source, target, replace=os.replace):
    if str(target).endswith(".nbc"):
        raise OSError(28, "No space left on device")
    replace(source, target)
os.replace = replace
"""
    assert run(package, main=full_disk + MAIN) == ["compiling", "3.0"]
    assert run(package) == ["compiling", "3.0"]
    assert len(list(package.glob("__pycache__/*"))) == 1


def test_an_upgrade_under_a_running_process_does_not_poison_the_cache(package):
    upgrade = f"open({str(package / 'callee.py')!r}, 'w').write({CALLEE.format(3.0)!r})\nprint("
    assert run(package, main=MAIN.replace("print(", upgrade)) == ["compiling", "2.0"]
    assert run(package) == ["compiling", "3.0"]


def test_a_damaged_cache_is_replaced(package):
    run(package)
    for path in package.glob("__pycache__/*.nb?"):
        path.write_bytes(path.read_bytes()[:40])
    assert run(package) == ["compiling", "2.0"]
    assert run(package) == ["2.0"]


def test_it_runs_where_no_cache_can_be_written(package):
    blocked = package / "__pycache__"
    blocked.touch()  # a file where a folder is needed stops even root
    for _ in range(2):
        assert run(package, HOME=str(blocked), XDG_CACHE_HOME=str(blocked)) == ["compiling", "2.0"]


def test_bounds_checks_take_effect_on_a_warm_cache(package):
    assert run(package, 5) == ["compiling", "2.0"]
    assert run(package, 5, NUMBA_BOUNDSCHECK="1")[-1].startswith("IndexError")


INTERRUPTED = """import numpy, threading
from llvmlite.binding import ffi
from fastdyn_kernels.caller import scaled
presses = [KeyboardInterrupt]
def press():
    if presses:
        raise presses.pop()
ffi.register_lock_callback(press, lambda: None)
try:
    scaled(numpy.ones(2), 0)
except KeyboardInterrupt:
    other = threading.Thread(target=lambda: print(scaled(numpy.ones(2), 0)), daemon=True)
    other.start()
    other.join(60)
"""


def test_ctrl_c_within_the_compiler_leaves_no_lock_held(package):
    assert run(package, main=INTERRUPTED) == ["2.0"]


AHEAD = """import logging, numpy
from fastdyn_kernels import first_run, jit
from fastdyn_kernels.caller import scaled
build = jit.Kernel.build
jit.Kernel.build = lambda kernel: print("here") or build(kernel)
{before}
first_run.expect([scaled], 1)
while not (first_run._ahead[scaled].running() or first_run._ahead[scaled].done()):
    pass
{after}
print(scaled(numpy.ones(2), 0))
"""


def test_a_worker_compiles_ahead_for_a_script_without_a_guard(package):
    assert run(package, main=AHEAD.format(before="", after="")) == ["2.0"]
    assert run(package) == ["2.0"]


def test_a_worker_needs_no_folder(package):
    (blocked := package / "__pycache__").touch()
    main = AHEAD.format(before="", after="")
    assert run(package, main=main, HOME=str(blocked), XDG_CACHE_HOME=str(blocked)) == ["2.0"]


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("import sys; sys.executable = '/nowhere/python'", ""),
        ("import sys; sys.frozen = True", ""),
        (f"open(jit.__file__.replace('jit.py', 'callee.py'), 'w').write({CALLEE.format(3.0)!r})", ""),
        ("", "import os\nif os.fork():\n    os.wait()\n    os._exit(0)"),
    ],
    ids=["no interpreter", "frozen", "upgraded", "forked"],
)
def test_without_a_worker_that_fits_the_kernel_is_compiled_here(package, before, after):
    assert run(package, main=AHEAD.format(before=before, after=after))[:2] == ["here", "2.0"]


def test_a_worker_ends_with_its_input():
    worker = workers.Worker()
    worker._process.stdin.close()
    assert worker._process.wait(120) == 0
    worker.close()


def test_a_kernel_is_pickled_by_name():
    assert pickle.loads(pickle.dumps(audit.total_up)) is audit.total_up


def test_no_layout_compiles_a_kernel_again():
    demand = np.ones((9000, 30))
    demand.flags.writeable = False
    for form in (demand, demand.T, demand[:, ::2], demand.astype(int)):
        assert fd.solve(fd.LotSizing(form, 5, 1)).status == "optimal"
    assert len(windowed.plan_tiles.signatures) == 1


def test_a_wrong_type_cannot_reach_a_kernel():
    catalogue = fd.LotSizing(np.ones((1, 3)))._data.catalogue._replace(setup=np.ones((1, 1), np.int32))
    with pytest.raises((TypeError, ValueError)):
        windowed.plan_rows(catalogue, False, 0, 1, np.empty((1, 3)), np.zeros((8, 1)), np.empty((3, 256)))


@pytest.mark.skipif(bool(config.BOUNDSCHECK), reason="checked code is not what users run")
def test_the_hot_loop_is_vectorised():
    parts = [windowed.plan_tiles.part.translated()]
    for part in parts:
        parts += part.callees
    code = next(part.text for part in parts if part.symbol.startswith("sweep."))
    assert f"llvm.fmuladd.v{lanes.WIDTH}f64" in code and "fadd double" not in code
