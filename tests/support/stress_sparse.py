"""The rate of false verdicts of the sparse method: python stress_sparse.py [problems].

Each problem is a family of sparse_programs.py under one hardship. A run that has led to a fix is no
longer a fair sample, so FIRST_SEED then moves past it. The exit code is 1 after a false verdict.
"""

import sys
from collections import Counter
from itertools import product

from sparse_programs import FAMILIES, HARDSHIPS, drawn

FIRST_SEED = 216
KINDS = list(product(FAMILIES, HARDSHIPS))


def try_problem(seed):
    family, hardship = KINDS[seed % len(KINDS)]
    program = drawn(family, hardship, seed)
    result = program.solve(maxiter=500)
    found = program.outcome(result)
    if found != "solved":
        print(
            f"seed {seed}: {family}, {hardship}: {found}, {result.status} at {result.fun:.9g} "
            f"for {program.best:.9g}",
            flush=True,
        )
    return found


if __name__ == "__main__":
    problems = int(sys.argv[1]) if len(sys.argv) > 1 else 5 * len(KINDS)
    counts = Counter(map(try_problem, range(FIRST_SEED, FIRST_SEED + problems)))
    print(f"{problems} sparse problems:", ", ".join(f"{k} {n}" for k, n in counts.most_common()))
    sys.exit("false verdict" in counts)
