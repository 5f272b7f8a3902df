"""python benchmarks/run.py [NAME...]: runs the benchmarks, and exits with 1 if one misses its target."""

import importlib
import sys

NAMES = [
    "town",
    "scenarios",
    "people",
    "peaks",
    "plan",
    "open_field",
    "paths",
    "facades",
    "scaling",
    "workers",
    "jump_search",
    "routing",
    "official",
    "uncertainty",
    "tags",
]

if __name__ == "__main__":
    outcomes = [importlib.import_module(name).main() for name in sys.argv[1:] or NAMES]
    sys.exit(0 if all(outcomes) else 1)
