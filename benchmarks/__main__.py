"""Run benchmarks, and compare each figure with its target."""

import argparse
import importlib
import itertools
import sys

import uvloop

from benchmarks.harness import Bench, scratch

NAMES = ["people", "feed"]


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(NAMES)}; default: all")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(NAMES):
        parser.error(f"there is no benchmark called {unknown.pop()}")
    missed = []
    numbers = itertools.count()
    for name in arguments.names or NAMES:
        with scratch() as folder:
            print(f"{name}, on sqlite", flush=True)
            bench = Bench(folder, "sqlite", lambda folder=folder: str(folder / f"{next(numbers)}.db"))
            uvloop.run(importlib.import_module(f"benchmarks.{name}").run(bench))
            missed += bench.missed
    sys.exit(f"Missed: {'; '.join(missed)}" if missed else 0)


main()
