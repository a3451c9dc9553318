"""The rate of false verdicts under constraints: python stress_constraints.py [runs of each kind].

A run that has led to a fix is no longer a fair sample, so FIRST_SEED then moves past it.
"""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from known_programs import KINDS, random_program

FIRST_SEED = 10_000


def try_program(kind, seed):
    program, with_jac = random_program(kind, seed)
    result = program.solve(with_jac)
    found = program.outcome(result)
    if found == "false verdict":
        print(f"{kind.__name__}, seed {seed}: {result.status}, jac {with_jac}", flush=True)
    return found


if __name__ == "__main__":
    runs = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    with ProcessPoolExecutor() as pool:
        for kind in KINDS:
            seeds = range(FIRST_SEED, FIRST_SEED + runs)
            counts = Counter(pool.map(partial(try_program, kind), seeds, chunksize=10))
            print(f"{kind.__name__}:", ", ".join(f"{k} {n}" for k, n in counts.most_common()))
