"""Runs a suite of benchmarks: `python -m bench SUITE [ARGUMENT...]`. The default is `speed`."""

import importlib
import os
import pkgutil
import sys

from bench import suites


def main() -> int | None:
    # Before NumPy loads: its idle threads would otherwise spin beside the timed ones.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    names = [module.name for module in pkgutil.iter_modules(suites.__path__)]
    first = sys.argv[1] if len(sys.argv) > 1 else None
    if first in ("-h", "--help"):
        return print(f"{__doc__}\n\nSuites: {', '.join(names)}.")
    name = sys.argv.pop(1) if first in names else "speed"
    sys.argv[0] = f"python -m bench {name}"  # argparse shows this as the program
    return importlib.import_module(f"{suites.__name__}.{name}").main()


if __name__ == "__main__":
    sys.exit(main())
