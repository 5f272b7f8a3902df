"""Searches many made-up scenes for levels that jump: python benchmarks/jump_search.py [FIRST AFTER]"""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from jumps import jumps_of


def main(seeds: range = range(2000)) -> bool:
    causes: Counter[str] = Counter()
    with ProcessPoolExecutor() as pool:
        for found in pool.map(jumps_of, seeds):
            causes.update(str(jump.cause) for jump in found)
            if unexplained := [jump for jump in found if jump.cause == "unexplained"]:
                print(max(unexplained, key=lambda jump: abs(jump.step_db)), flush=True)
    print(f"{len(seeds):,} scenes. Receivers with a large step, by its cause: {dict(causes)}")
    return not causes["unexplained"]


if __name__ == "__main__":
    main(*[range(*map(int, sys.argv[1:3]))] * bool(sys.argv[1:]))
