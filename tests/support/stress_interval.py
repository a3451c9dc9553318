"""The rates of false results from `approximate` and `fir` on seeded families: make trust.

Each error is measured again on a grid that is geometric towards the ends, the zeros and the
singularities. A `fun` is false if that error is larger. A `lower_bound` is false if the error does
not reach it with alternating signs often enough, or if a linear program on the grid gets below it.

    python tests/support/stress_interval.py [problems a family] [family ...]
"""

import sys
import time
import warnings
from collections import Counter

import mpmath as mp
import numpy as np
from scipy.optimize import linprog
from scipy.special import erf

from pyspona import approximate, fir

EPS = np.finfo(float).eps
SLACK = 2e-3
#: Functions that keep their relative accuracy near a zero: f, its place, and a wide reach from it.
VANISHING = [
    (np.sin, 0, 3), (np.tan, 0, 1.4), (np.log1p, 0, 30), (np.expm1, 0, 5), (np.arctan, 0, 30),
    (erf, 0, 4), (np.arcsinh, 0, 50), (np.log, 1, 100), (lambda t: np.sin(t) ** 2, 0, 2.5),
    (np.cos, np.pi / 2, 2.5), (lambda t: t * np.tanh(t) ** 2, 0, 3),
]  # fmt: skip


def fine(intervals, places=()):
    parts = []
    for low, high in np.reshape(intervals, (-1, 2)):
        near = (high - low) * np.r_[np.geomspace(1e-250, 1e-20, 6000), np.geomspace(1e-20, 1, 6000)]
        t = [low + (high - low) * np.sin(np.linspace(0, np.pi / 2, 30001)) ** 2, [high]]
        t += [place + sign * near for place in (low, high, *places) for sign in (-1, 1)]
        t = np.concatenate(t)
        parts.append(t[(low <= t) & (t <= high)])
    return np.unique(np.concatenate(parts))


def alternations(errors, level):
    return 1 + np.count_nonzero(np.diff(np.sign(errors[abs(errors) >= level])))


def judged(result, errors, peaks, rounding):
    """`peaks` alternations prove a bound; with None, it is not judged."""
    top = abs(errors).max()
    if not top <= (1 + SLACK) * result.fun + rounding:
        return "false fun"
    if result.fun > (1 + 5 * SLACK) * top + rounding:
        return "false fun"
    level = (1 - SLACK) * result.lower_bound - rounding
    if peaks and level > 0 and alternations(errors, level) < peaks:
        return "false bound"
    if result.success and result.lower_bound < (1 - SLACK) * top - 4 * rounding:
        return "false success"
    return "solved" if result.success else "failed"


def approximation(f, intervals, degree, peaks, places=(), **keywords):
    result, t = approximate(f, intervals, degree, **keywords), fine(intervals, places)
    t = t[abs(f(t)) > 1e-280] if keywords.get("relative") else t
    scale = keywords.get("weight", np.ones_like)(t) / (abs(f(t)) if keywords.get("relative") else 1)
    errors = scale * (result(t) - f(t))
    if callable(peaks):
        errors, peaks = peaks(t, errors, result)
    return judged(result, errors, peaks, 32 * EPS * abs(scale * f(t)).max())


def near_a_zero(rng):
    f, zero, reach = VANISHING[rng.integers(len(VANISHING))]
    gap = 10 ** -rng.uniform(2, 14 if zero else 60)
    m, n = rng.integers(3, 10), rng.integers(5) * rng.integers(2)
    interval = zero + gap, zero + reach * rng.uniform(0.2, 1)
    order = round(np.log2(f(zero + 2e-6) / f(zero + 1e-6)))
    # So near the zero, the peaks beside it raise the least error by less than the slack.
    peaks = m + n + 2 - order * (gap < 1e-12)
    return approximation(f, interval, (m, n), peaks, relative=True)


def at_a_zero(rng):
    f, zero, reach = VANISHING[rng.integers(len(VANISHING))]
    m, n = rng.integers(3, 10), rng.integers(5) * rng.integers(2)
    interval = zero - rng.choice([0, 1e-12, 1e-5, 0.3, 0.8]), zero + reach * rng.uniform(0.2, 1)
    order = round(np.log2(f(zero + 2e-6) / f(zero + 1e-6)))

    def signed(t, errors, _):
        return errors * np.sign(f(t)), m + n + 2 - order

    return approximation(f, interval, (m, n), signed, [zero], relative=True)


def branch_points(rng):
    power, n = rng.uniform(0.08, 0.95), rng.integers(2, 16)
    m = max(n + rng.integers(-2, 4), 1)
    kind = rng.integers(4)
    if kind == 0:
        interval = 10 ** -rng.uniform(2, 18), 1
        power *= rng.choice([-1, 1])
        return approximation(lambda t: t**power, interval, (m, n), m + n + 2, relative=True)
    if kind == 1:
        return approximation(
            lambda t: abs(t) ** (2 * power), (-1, 1), (2 * m, 2 * n), 2 * (m + n + 1), [0]
        )
    high = 10 ** rng.uniform(-3, 3)
    if kind == 2:
        return approximation(lambda t: t**power * np.exp(-t / high), (0, high), (m, n), m + n + 2)
    return approximation(lambda t: (-t) ** power, (-high, 0), (m, n), m + n + 2)


def parity(rng):
    odd, terms, sharpness = rng.integers(2), rng.integers(3, 60), rng.uniform(2, 30)
    powers = range(odd, 2 * terms, 2)
    low = rng.choice([-1, -0.5, 0, 0.01])

    def f(t):
        return np.arctan(sharpness * t) if odd else np.hypot(1 / sharpness, t)

    def right(t, errors, _):
        return errors[t >= 0], terms + 1

    return approximation(f, (low, 1), powers[-1], right, powers=powers)


def smooth(rng):
    a, b, c, d = rng.uniform(0.5, 3, 4)
    m, n = rng.integers(1, 14), rng.integers(8)
    keywords = {"weight": lambda t: np.exp(c * t)} if rng.integers(2) else {}

    def f(t):
        return np.sin(a * t + b) / (c + t * t) + abs(t - 0.3) ** d

    return approximation(f, (-2, 2), (m, n), m + n + 2, [0.3], **keywords)


def several_intervals(rng):
    intervals = np.sort(rng.uniform(-2, 2, 2 * rng.integers(2, 5))).reshape(-1, 2)
    m, n = rng.integers(2, 9), rng.integers(7)
    pole, rate = intervals.ravel()[1:3].mean(), rng.uniform(1, 4)
    kinds = np.sign, abs, lambda d: np.exp(rate * d) / d, lambda d: np.log(abs(d))
    kind = kinds[rng.integers(len(kinds))]
    # A degenerate answer has fewer peaks, so the bound is judged by the lower types instead.
    result = approximate(lambda t: kind(t - pole), intervals, (m, n))
    for lower in {(m - 1, n), (m, max(n - 1, 0))}:
        rival = approximate(lambda t: kind(t - pole), intervals, lower)
        if result.lower_bound > (1 + SLACK) * rival.fun + 1e-13:
            return "false bound"
    t = fine(intervals)
    return judged(result, result(t) - kind(t - pole), None, 32 * EPS * abs(kind(t - pole)).max())


def kernels(rng):
    f = [mp.sin, mp.tan, mp.atan, mp.expm1, mp.log1p, mp.erf, mp.asinh][rng.integers(7)]
    dtype, most = [("f2", 4), ("f4", 9), ("f8", 17)][rng.integers(3)]
    low, high = rng.choice([0, -0.3]), rng.uniform(0.3, 0.9)
    fixed = {1: 1} if f is not mp.erf and rng.integers(2) else {}
    degree = rng.integers(most // 2, most + 1)
    result = approximate(f, (low, high), degree, fixed=fixed, dtype=dtype, relative=True)
    with mp.workdps(50):
        c = [mp.mpf(float(value)) for value in result.coefficients]
        t = low + (high - low) * np.sin(np.linspace(1e-6, np.pi / 2, 1000)) ** 2
        top = max(abs(sum(v * x**k for k, v in enumerate(c)) / f(x) - 1) for x in map(mp.mpf, t))
    if abs(top / result.fun - 1) > SLACK:
        return "false fun"
    return "solved" if result.success else "failed"


def amplitude(taps, f, is_sine):
    turns = 2 * np.pi * f
    response = np.polyval(taps[::-1], np.exp(-1j * turns)) * np.exp(0.5j * (len(taps) - 1) * turns)
    return response.imag if is_sine else response.real


def random_bands(rng, numtaps, count, is_sine, free_ends=False):
    gaps = rng.uniform(1, 7) * rng.uniform(0.7, 1, count - 1) / numtaps
    gaps *= min(1, 0.25 / max(gaps.sum(), 1e-9))
    margin = rng.uniform(0.02, 0.1, 2) if free_ends else [0, 0]
    widths = np.empty(2 * count - 1)
    widths[::2] = rng.uniform(0.1, 1, count)
    widths[::2] *= (0.5 - gaps.sum() - sum(margin)) / widths[::2].sum()
    widths[1::2] = gaps
    edges = np.minimum(margin[0] + np.r_[0, widths.cumsum()], 0.5).reshape(-1, 2)
    gains = np.repeat((np.arange(count) + rng.integers(2)) % 2, 2).reshape(-1, 2).astype(float)
    gains *= rng.uniform(0.5, 1, gains.shape) if rng.integers(3) == 0 else 1
    if is_sine and gains[0, 0] and not free_ends:
        edges[0, 0] = min(2 / numtaps, edges[0, 1] / 2)
    if numtaps % 2 == is_sine and gains[-1, 1] and not free_ends:
        edges[-1, 1] = max(0.5 - 2 / numtaps, edges[-1].mean())
    return edges, gains, 10 ** rng.uniform(0, 2.5, count)


def on_bands(edges, gains, weights, density):
    """Frequencies, gains and weights."""
    columns = []
    for (low, high), (first, last), weight in zip(edges, gains, weights, strict=True):
        shares = np.sin(np.linspace(0, np.pi / 2, int(density * (high - low + 0.02)) + 30)) ** 2
        columns.append(
            [low + (high - low) * shares, first + (last - first) * shares, weight + 0 * shares]
        )
    return np.hstack(columns)


def filters(rng):
    numtaps, is_sine = int(10 ** rng.uniform(1, 3.1)), bool(rng.integers(2))
    edges, gains, weights = random_bands(rng, numtaps, rng.integers(2, 9), is_sine)
    kind = "hilbert" if is_sine else "bandpass"
    result = fir(numtaps, edges, gains.ravel(), weight=weights, type=kind)
    f, d, w = on_bands(edges, gains, weights, 120 * numtaps)
    errors = w * (amplitude(result.x, f, is_sine) - d)
    rounding = EPS * numtaps * w.max() * abs(result.x).sum()
    return judged(result, errors, (numtaps + (not is_sine)) // 2 + 1, rounding)


def capped_filters(rng):
    numtaps, is_sine = rng.integers(15, 110), bool(rng.integers(2))
    edges, gains, weights = random_bands(rng, numtaps, rng.integers(2, 5), is_sine, True)
    cap, kind = rng.choice([1, 1, 1.05, 2, 10, 0.9]), "hilbert" if is_sine else "bandpass"
    result = fir(numtaps, edges, gains.ravel(), weight=weights, type=kind, transition_cap=cap)
    gaps = np.r_[0, edges.ravel(), 0.5].reshape(-1, 2)

    def grids(density):
        free = on_bands(gaps, 0 * gaps, gaps[:, 0], density * numtaps)[0]
        return *on_bands(edges, gains, weights, density * numtaps), free

    f, d, w, free = grids(200)
    if result.success and abs(amplitude(result.x, free, is_sine)).max() > (1 + 2e-6) * cap:
        return "false success"
    outcome = judged(result, w * (amplitude(result.x, f, is_sine) - d), None, 1e-10)
    # The optimum on a grid, scaled back into the cap, is a filter that no bound may exceed.
    f, d, w, free = grids(12)
    offsets = (numtaps - 1) / 2 - np.arange((numtaps + (not is_sine)) // 2)
    wave = np.sin if is_sine else np.cos
    A, B = (wave(2 * np.pi * np.outer(part, offsets)) for part in (f, free))
    A, ones, zeros = w[:, None] * A, np.ones((len(A), 1)), np.zeros((len(B), 1))
    found = linprog(
        np.r_[0 * offsets, 1], np.block([[A, -ones], [-A, -ones], [B, zeros], [-B, zeros]]),
        np.r_[w * d, -w * d, np.full(2 * len(B), cap)], bounds=(None, None),
    )  # fmt: skip
    if found.success:
        f, d, w, free = grids(200)
        inside, outside = (wave(2 * np.pi * np.outer(p, offsets)) @ found.x[:-1] for p in (f, free))
        rival = abs(w * (inside * min(1, cap / abs(outside).max()) - d)).max()
        if result.lower_bound > (1 + SLACK) * rival:
            return "false bound"
    return outcome


def shortest_filters(rng):
    is_sine = bool(rng.integers(2))
    edges, gains, _ = random_bands(rng, rng.integers(20, 300), rng.integers(2, 5), is_sine)
    edges[0, 0] = max(edges[0, 0], 0.005 * is_sine)
    limits, kind = 10 ** -rng.uniform(1, 5, len(edges)), "hilbert" if is_sine else "bandpass"
    result = fir(None, edges, gains.ravel(), max_error=limits, type=kind)
    if not result.success:
        return "failed"

    def excess(taps):
        f, d, w = on_bands(edges, gains, 1 / limits, 120 * len(taps))
        return abs(w * (amplitude(taps, f, is_sine) - d)).max()

    for numtaps in range(2, len(result.x))[-4:]:
        if numtaps % 2 == is_sine and edges[-1, 1] > 0.4999 and gains[-1, 1]:
            continue  # it has no gain at 0.5
        if excess(fir(numtaps, edges, gains.ravel(), weight=1 / limits, type=kind).x) < 1 - SLACK:
            return "false success"
    return "solved" if excess(result.x) <= 1 + 1e-6 else "false success"


FAMILIES = [
    near_a_zero,
    at_a_zero,
    branch_points,
    parity,
    smooth,
    several_intervals,
    kernels,
    filters,
    capped_filters,
    shortest_filters,
]


def main(problems="100", *names):
    warnings.filterwarnings("ignore", "The gain overshoots")
    false = 0
    for family in FAMILIES:
        if names and family.__name__ not in names:
            continue
        start = time.process_time()
        outcomes = [family(np.random.default_rng(seed)) for seed in range(int(problems))]
        counts = ", ".join(f"{count} {name}" for name, count in Counter(outcomes).most_common())
        seeds = [seed for seed, outcome in enumerate(outcomes) if outcome != "solved"]
        seconds = time.process_time() - start
        print(
            f"{family.__name__}: {counts} in {seconds:.0f} s; seeds to look at: {seeds}", flush=True
        )
        false += sum(outcome.startswith("false") for outcome in outcomes)
    return false > 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
