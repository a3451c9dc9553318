"""A primal-dual interior-point method for large sparse problems. It needs SciPy.

Start with method.py, which has the derivation and the loop. Each file uses only those above it.

thresholds.py          the figures behind three statuses, shared with the Fortran methods
sides.py, pattern.py   the problem as one vector of inequalities and equalities; sparsity patterns
linalg/                the augmented system of Newton's equations, its factors, and refinement
problem/               the user's functions, their units, noise and curvature
progress.py, run.py    the limits and the best point of a solve; what is fixed in one run
centre.py              slacks and multipliers for a given x
step.py, inertia.py    Newton's step, and the shift of the Hessian that makes it a descent
search.py              the filter line search
start.py               a start within the linear constraints
stopping.py            when the error is small enough, and when the iteration makes no progress
unbounded.py           when F has no minimum
probes.py, verdict.py  the evaluations that test a minimum, and what follows from them
highs.py               linear problems, by HiGHS
recovery.py            the remedies for an iteration that has stuck, and restarts
method.py              the loop
solve.py               the entries for `minimax` and `chebyshev`

These words are used throughout.

F          the largest of the functions, which is minimised
row        one function or one constraint; f holds their values
side       one finite limit of a row or a variable, written as g <= 0 or g = 0
level      z, an upper bound of the functions, which is minimised in place of F
length     of a variable: the distance over which the rows are taken to vary (problem/scaling.py)
unit       of a side: its change when each variable moves by its length
gap        s'u, the duality gap
decrement  the first-order change of the Lagrangian over the affine step (step.py)
threshold  the error of F at which the iteration stops (stopping.py)
"""
