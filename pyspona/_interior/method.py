"""A primal-dual interior-point method with a filter line search, for

    minimise z   subject to   g(x) - e z + s = 0,   s >= 0,   h(x) = 0.

g holds the inequality sides of sides.py: e is 1 for those of the functions, and 0 for constraints
and bounds. h holds the equalities. With multipliers u > 0 and y of any sign, the central path is

    G'u + A'y = 0,   e'u = 1,   g - e z + s = 0,   h = 0,   s_j u_j = mu,

where G and A are the Jacobians of g and h. In the code, h and y are the last entries of g and u.
An iteration takes one Newton step towards the path:

1. The point is measured. If F has fallen without end, the problem is UNBOUNDED (unbounded.py).
2. The Hessian H of u'g + y'h is differenced (problem/curvature.py), and Newton's equations are
   factored (linalg/augmented.py). H is shifted until their inertia is that of a minimum:
   H + shift + G'(u/s)G must be positive definite on the null space of A (inertia.py).
   The affine step, for mu = 0, then gives the error of F (step.py).
3. If x is feasible and that error is small (stopping.py), x is tested by further evaluations
   (verdict.py). The only other successes are an exact fit, and a verified answer of HiGHS.
4. Otherwise mu is chosen as Mehrotra does, but not far below the rest of the error (step.py), and
   a filter line search finds the next point (search.py).
5. Steps that stay short, or that bring no progress, mean that the iteration is stuck.

The iteration is restarted, with new slacks and multipliers, from a lower point that step 3 has
found, or after a remedy for being stuck (recovery.py). HiGHS takes a linear problem on a network,
and any linear problem on which the iteration is slow (highs.py).

References
----------
A. Wächter and L. T. Biegler, On the implementation of an interior-point filter line-search
algorithm for large-scale nonlinear programming, Math. Programming 106 (2006), 25-57.
S. Mehrotra, On the implementation of a primal-dual interior point method, SIAM J. Optim. 2 (1992).
J. Gondzio, Multiple centrality corrections in a primal-dual method for linear programming,
Comput. Optim. Appl. 6 (1996).
G. H. Golub and C. Greif, On solving block-structured indefinite linear systems, SIAM J. Sci.
Comput. 24 (2003).
"""

from dataclasses import replace

import numpy as np

from .._status import Status
from .centre import centred, mend_multipliers
from .highs import Highs, is_network
from .inertia import Shift
from .linalg.krylov import NegativeCurvature
from .problem.task import Scales
from .recovery import Recovery
from .run import Ending, Event, Minimum, Restart, Run
from .search import Adrift, FilterSearch
from .step import LEAST_GAP
from .stopping import ACCEPTABLE, MOST_IDLE, PATIENCE, Lows, Precision, is_settled, precision_at
from .unbounded import measure_fall
from .verdict import Verdict, has_been_lower

_NEW_MU = 2  #: mu changes, and the filter is emptied, only by more than this factor
#: A step is jammed if it is a smaller share of Newton's. So many in a row call for a remedy.
_JAMMED, _MOST_JAMMED = 0.1, 8
#: A jammed point whose decrement is this many gaps is centred anew, with a gap so much wider.
_OFF_CENTRE, _WIDER = 10, 30
#: Multipliers have exploded if they price the residuals at this many times F and its slope.
_EXPLODED = 1e4
_MOST_LINEAR_STEPS = 60  #: after which HiGHS is asked


def interior_point(run: Run) -> Ending:
    """A limit on iterations, calls or time, and a callback that stops, end it by an exception."""
    task, progress = run.task, run.progress
    is_differenced = task.model.is_differenced.any()
    shift, highs = Shift(task), Highs(run)
    verdict, recovery = Verdict(run, shift), Recovery(run, shift, interior_point)

    at = centred(task, task.start, task.first_values, task.first_jacobian)
    scales, precision = run.first, Precision()
    if run.is_main:
        progress.record(at.x, at.f, *run.measure(at.g, scales))
    steps = 0
    is_falling = False  # whether F had fallen very far at the latest feasible point, and not ended
    event: Event | None = None
    if not is_differenced and is_network(task):
        event = highs.solve(at, scales)

    while True:  # one pass for each start
        shift.clear()
        search: FilterSearch | None = None
        lows, idle, jammed = Lows(), 0, 0

        # Newton's iteration. To leave it without an event means that it is stuck.
        while event is None:
            stepper = hessian = None  # frees the last point's matrices before the next are made

            # 1. Measure the point.
            scales = Scales(task, at.x, at.f, at.jacobian)
            value, violation = run.measure(at.g, scales)
            is_feasible = violation == 0
            if value <= run.goal:
                event = Minimum(at, np.inf)
                break
            fall = measure_fall(task, run.first, at)
            if (fall.is_endless and is_feasible) or (fall.is_lost and progress.has_been_feasible):
                event = Status.UNBOUNDED
                break
            if is_feasible:
                is_falling = fall.is_deep
            precision = precision_at(run, at, scales)
            if is_feasible and task.limits.absolute.any() and value <= precision.threshold:
                event = Minimum(replace(at, u=0 * at.u), value)  # F cannot be negative
                break

            # 2. Factor Newton's equations. The shift, or the elimination of stiff sides, may hide
            # a further fall, so a point that looks settled is factored again without either.
            task.curvature.observe(at.x, at.f, at.jacobian)
            hessian = task.curvature.at(at.x, at.f, at.jacobian, task.sides.by_rows(at.u)[0])
            stepper = shift.linearise(at, scales, hessian)
            looks_settled = stepper and is_feasible and is_settled(run, stepper, precision, idle)
            if stepper and looks_settled:
                stepper = shift.sharpen(stepper, hessian)
            if stepper is None:
                break

            # 3. Test a settled point. At any other, see whether there has been progress.
            if looks_settled and is_settled(run, stepper, precision, idle):
                is_falling = False
                if event := verdict.probe(stepper, precision.threshold):
                    break
                if verdict.doubts_balance(stepper, precision.threshold):
                    idle += 1
                elif not recovery.has_gone_back and has_been_lower(
                    run, at, scales, verdict.margin(stepper, precision.threshold)
                ):
                    event = recovery.go_back(scales)
                    break
                elif event := verdict.polish(stepper, precision.threshold):
                    break
                else:  # one more step, to a smaller gap, parts the active bounds from the others
                    threshold = min(precision.threshold, stepper.gap) / ACCEPTABLE
                    precision = precision._replace(threshold=threshold)
                stays_near = False
            else:
                least_fall = precision.least_fall(scales)
                idle = 0 if lows.update(value, violation, stepper.error, least_fall) else idle + 1
                if idle == PATIENCE and run.remeasure_noise(at):
                    # The difference steps follow the noise, so such a Jacobian is taken again.
                    event = Restart(at.x, stepper.error) if is_differenced else None
                    continue
                # When only feasibility is lacking, long steps along the constraints would keep
                # spoiling it. A larger shift makes the next one shorter.
                is_close = stepper.error < precision.allowed(idle)
                stays_near = violation > 0 and (fall.is_endless or is_close)
            if idle > MOST_IDLE:
                break

            # 4. Choose mu, and search along the step. A linear problem needs no filter.
            progress.begin_iteration()
            is_linear = task.curvature.looks_linear
            mu = max(stepper.gap_to_aim_at(is_linear), LEAST_GAP * precision.threshold) / len(at.s)
            if search is None or is_linear or not search.mu / _NEW_MU < mu < search.mu * _NEW_MU:
                search = FilterSearch(task, mu, stepper, shift.size)
            try:
                trial, share, length = search.take(stepper)
            except (NegativeCurvature, Adrift):
                shift.grow()
                continue
            shift.adapt(0.0 if stays_near else share)
            steps += 1
            if trial is not None:
                mend_multipliers(task, at, trial, run.first.lengths)
                at = trial
                run.end_iteration(at.x, at.f, scales)

            # 5. See whether the iteration is stuck, or has only strayed from the central path.
            jammed = jammed + 1 if length < _JAMMED else 0
            is_stuck = jammed >= _MOST_JAMMED
            if (is_stuck or steps >= _MOST_LINEAR_STEPS) and (event := highs.solve(at, scales)):
                break
            has_exploded = stepper.infeasibility > _EXPLODED * (run.first.units[0] + abs(value))
            if run.is_main and not is_feasible and (trial is None or is_stuck or has_exploded):
                break
            if trial is None and idle > PATIENCE:
                break
            if jammed and stepper.decrement > max(_OFF_CENTRE * stepper.gap, stepper.infeasibility):
                gap = min(stepper.decrement, _WIDER * stepper.gap)
                at, search = centred(task, at.x, at.f, at.jacobian, gap), None

        # If it is stuck, the problem may be linear, or noisier than was thought. Or else it needs
        # one of the remedies.
        event = event or highs.solve(at, scales)
        if event is None and run.remeasure_noise(at):
            event = Restart(at.x)
        if event is None:
            scales = Scales(task, at.x, at.f, at.jacobian)
            event = recovery.remedy(at, scales, precision.least_fall(scales))

        if isinstance(event, Minimum):
            return Ending(Status.CONVERGED, event.at, event.error, precision.threshold)
        if isinstance(event, Restart):
            fresh = recovery.restart(event, scales, precision.least_fall(scales))
            if fresh is not None:
                at, event = fresh, None
                continue
            event = Status.STALLED
        # Rounding stops a fall without end sooner or later.
        status = Status.UNBOUNDED if event is Status.STALLED and is_falling else event
        return Ending(status, at, np.inf, precision.threshold)
