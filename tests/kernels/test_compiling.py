"""The cache, the bounds, and what the kernels may import."""

import json
import os
import platform
import re
import subprocess
import sys
from pathlib import Path

import pytest

import calibmon_kernels
from tests.kernels import small_run
from tests.servers.tools import ROOT

# Compiles or loads one small kernel, and prints which it did.
PROBE = """
from calibmon.heap.memory import Memory
from calibmon_kernels.allocator import take_block
Memory().allocate(8)
print("loaded" if take_block.stats.cache_hits else "compiled")
"""
# Rows compile in one way for AVX-512 and in another for the rest. Any CPU can run both.
OTHER_WAY = """
import pytest
from calibmon_kernels import simd
own, asked = simd._has_masks, []
simd._has_masks = lambda context: asked.append(context) or not own(context)
assert pytest.main(["-qx", "-p", "no:cacheprovider", "tests/kernels/test_tree.py"]) == 0
assert asked
"""


def python(*arguments, **environment):
    command = [sys.executable, *arguments]
    env = {**os.environ, **environment}
    return subprocess.run(command, env=env, cwd=ROOT, text=True, capture_output=True, timeout=900)


def test_the_cache_is_used_mended_and_distrusted(tmp_path):
    def start():
        done = python("-c", PROBE, NUMBA_CACHE_DIR=str(tmp_path))
        return done.stdout.strip(), "cannot be cached" in done.stderr

    assert start() == ("compiled", False)
    [folder] = (tmp_path / "calibmon").iterdir()
    assert folder.stat().st_mode & 0o077 == 0
    for file in folder.iterdir():
        file.write_bytes(file.read_bytes()[:40])
    assert start() == ("compiled", False)
    assert start() == ("loaded", False)
    folder.chmod(0o777)
    assert start() == ("compiled", True)


def test_only_compiling_is_reported(tmp_path):
    script = """
from calibmon.heap import compiling, memory
with compiling.reporting(lambda done, total: print(done, total)):
    memory.Memory().allocate(8)"""
    first, second = (python("-c", script, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2))
    done, totals = zip(*(map(int, line.split()) for line in first.stdout.splitlines()), strict=True)
    assert done == tuple(range(len(done)))
    assert 1 < len(done) < min(totals)
    assert (second.returncode, second.stdout) == (0, "")


def test_an_installation_may_hold_kernels_for_any_processor_of_its_family(tmp_path):
    def start(first=""):
        script = f"import sys, numba; sys.prefix = {str(tmp_path)!r}; {first}{PROBE}"
        return python("-c", script, NUMBA_CACHE_DIR=str(tmp_path / "own")).stdout.strip()

    (tmp_path / "calibmon-kernels").mkdir()
    assert start() == "compiled"
    host = "from llvmlite import binding; binding."
    assert start(f"{host}get_host_cpu_name = lambda: 'another'") == "loaded"
    if platform.machine() == "x86_64":  # one without AVX2 compiles its own
        assert not (tmp_path / "own").exists()
        old = "type('Old', (dict,), {'flatten': lambda _: ''})"
        assert start(f"{host}get_host_cpu_features = {old}") == "compiled"
        assert (tmp_path / "own").exists()


def test_no_writable_folder_costs_only_time(tmp_path):
    (tmp_path / "file").touch()
    done = python("-c", PROBE, NUMBA_CACHE_DIR=str(tmp_path / "file"))
    assert done.stdout == "compiled\n"
    assert "Set NUMBA_CACHE_DIR" in done.stderr


def test_plain_python_gives_what_compiled_code_does():
    done = python("-W", "error", "-m", small_run.__name__, NUMBA_DISABLE_JIT="1")
    assert done.returncode == 0, done.stderr[-3000:]
    assert json.loads(done.stdout) == pytest.approx(small_run.figures(), nan_ok=True)


@pytest.mark.long
def test_an_untested_numba_gets_the_public_compiler(tmp_path):
    """One small kernel, since all would take minutes. `make test-njit` does those."""
    script = f"""import numba, sys; numba.__version__ = "0.999.0"{PROBE}
assert "calibmon_kernels.fast_compile" not in sys.modules"""
    for expected in ("compiled\n", "loaded\n"):
        done = python("-c", script, NUMBA_CACHE_DIR=str(tmp_path))
        assert (done.returncode, done.stdout) == (0, expected), done.stderr[-3000:]
        assert "has not been tested with Numba 0.999.0" in done.stderr


def test_warming_up_leaves_nothing_to_compile_later():
    from calibmon.engine import warm_up
    from calibmon_kernels import allocator, case_index, cases, join, pairs, report, storage

    warm_up()
    for module in (allocator, case_index, cases, join, pairs, report, storage):
        for name, kernel in vars(module).items():
            assert not hasattr(kernel, "py_func") or len(kernel.signatures) == 1, name


@pytest.mark.skipif("NUMBA_BOUNDSCHECK" in os.environ, reason="bounds are being checked already")
@pytest.mark.long
def test_no_index_is_out_of_bounds():
    tests = [
        "tests/kernels/test_tree.py",
        "tests/kernels/test_building.py",
        "tests/kernels/test_screening.py",
        "tests/monitor/engine/test_against_reference.py",
        "tests/monitor/engine/test_fleet.py",
        "tests/monitor/engine/test_join.py",
        "tests/monitor/state/test_ledger.py",
        "tests/monitor/heap/test_rolling.py",
    ]
    options = (
        "-qx",
        "-p",
        "no:cacheprovider",
        "-k",
        "not any_records and not restarts_between and not reference_does",
    )
    done = python("-m", "pytest", *options, *tests, NUMBA_BOUNDSCHECK="1")
    assert done.returncode == 0, done.stdout[-3000:]


def test_the_tree_is_right_as_compiled_for_other_processors(tmp_path):
    done = python("-c", OTHER_WAY, NUMBA_CACHE_DIR=str(tmp_path))
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]


def test_the_kernels_stand_alone():
    for source in Path(calibmon_kernels.__file__).parent.glob("*.py"):
        assert not re.search(r"^\s*(from|import) calibmon\b", source.read_text(), re.M), source
