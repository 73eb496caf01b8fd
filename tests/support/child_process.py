"""Runs a function in an interpreter of its own, where a crash or a hang fails only one test."""

import os
import subprocess
import sys


def run_in_child(function, *arguments, seconds=300):
    """The function must be at the top of its module, and the arguments must be literals."""
    call = f"import {function.__module__} as module; module.{function.__name__}(*{arguments!r})"
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(sys.path),
        "OPENBLAS_NUM_THREADS": "1",
    }
    child = subprocess.run(
        [sys.executable, "-c", call],
        env=environment,
        capture_output=True,
        text=True,
        timeout=seconds,
        check=False,
    )
    assert child.returncode == 0, child.stdout[-2000:] + child.stderr[-4000:]
