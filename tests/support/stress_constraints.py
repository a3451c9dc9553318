"""The rate of false verdicts under constraints: python stress_constraints.py [runs of each kind].

A run that has led to a fix is no longer a fair sample, so FIRST_SEED then moves past it.
"""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from known_programs import KINDS, random_program
from wide_programs import wide_program

FIRST_SEED = 11_000


def try_program(kind, seed):
    program, with_jac = random_program(kind, seed)
    result = program.solve(with_jac)
    found = program.outcome(result)
    if found == "false verdict":
        print(f"{kind.__name__}, seed {seed}: {result.status}, jac {with_jac}", flush=True)
    return found


def try_wide(seed):
    program = wide_program(seed)
    return program.outcome(program.solve(maxfev=3000))


if __name__ == "__main__":
    runs = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    with ProcessPoolExecutor() as pool:
        trials = {kind.__name__: (partial(try_program, kind), runs) for kind in KINDS}
        for name, (trial, count) in (trials | {"wide": (try_wide, runs // 4)}).items():
            counts = Counter(pool.map(trial, range(FIRST_SEED, FIRST_SEED + count), chunksize=10))
            print(f"{name}:", ", ".join(f"{k} {n}" for k, n in counts.most_common()))
