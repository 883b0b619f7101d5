"""A short command runs the kernels as plain Python only until they have been compiled."""

import os
import subprocess
import sys

from calibmon.engine import warm_up

SCRIPT = """
from calibmon.heap import compiling
compiling.interpret_unless_cached()
print(compiling.is_interpreted())
"""


def is_interpreted(**environment):
    command = [sys.executable, "-c", SCRIPT]
    return subprocess.check_output(command, env=os.environ | environment, text=True) == "True\n"


def test_compiled_kernels_are_used_once_they_are_cached(tmp_path):
    warm_up()
    assert not is_interpreted()
    assert is_interpreted(NUMBA_CACHE_DIR=str(tmp_path))
