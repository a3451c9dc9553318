"""Each form of an approximation is measured against mpmath, and compared with what it states."""

import ctypes
import re
import threading
import warnings

import mpmath as mp
import numpy as np
import pytest
from commands import run
from scipy import special

from pyspona import Status, approximate

EPS = np.finfo(float).eps
#: In doubles, in mpmath, and the range from which an interval is drawn.
FUNCTIONS = [
    (np.log, mp.log, (0.01, 30)),
    (np.exp, mp.exp, (-8, 8)),
    (np.sin, mp.sin, (-2, 5)),
    (np.sqrt, mp.sqrt, (1e-3, 9)),
    (np.arctan, mp.atan, (-4, 4)),
    (special.ndtri, lambda p: mp.sqrt(2) * mp.erfinv(2 * p - 1), (0.02, 0.98)),
]


def draw(seed):
    """A result, its function in mpmath, and whether its error is relative."""
    rng = np.random.default_rng(seed)
    f, exact, span = FUNCTIONS[seed % len(FUNCTIONS)]
    ends = span[0] + (span[1] - span[0]) * (rng.uniform(0, 0.3, 2) + np.array([0, 0.7]))
    kind, relative = rng.choice(["polynomial", "rational", "rounded"]), rng.random() < 0.5
    unit = 1.0 if kind == "rounded" else 2.0 ** rng.choice([0, 0, -70, 80])
    keywords = {"center": rng.choice(np.array([0, "auto"], object))}
    degree = tuple(rng.integers(3, 9, 2)) if kind == "rational" else rng.integers(4, 25)
    if kind == "rounded":
        relative &= f in (np.exp, np.sqrt)
        keywords["dtype"], degree = rng.choice(["f4", "f8"]), degree % 5 + 3
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The powers cancel")
        result = approximate(
            lambda t: f(t / unit), unit * ends, degree, relative=relative, **keywords
        )
    return result, lambda t: exact(t / unit), relative


def samples(result, dtype=float):
    """The peaks, an even grid, and points ever nearer to each zero."""
    low, high = result.intervals[0]
    near = result.zeros.real[:, None] * (1 + 2.0 ** -np.arange(4, 53, 4))
    t = np.r_[result.points, np.linspace(low, high, 60), near.ravel()].astype(dtype).astype(float)
    return t[(low <= t) & (t <= high)]


def error(values, t, exact, relative):
    with mp.workprec(200):
        pairs = [(mp.mpf(v), exact(mp.mpf(x))) for v, x in zip(values, t, strict=True)]
        return max(float(abs((v - y) / (y if relative else 1))) for v, y in pairs if y)


def admitted(code):
    """The error that the comment states, with what it says that rounding may add."""
    comment = " ".join(re.findall("^(?://|!|#)(.*)", code, re.M)).split("]", 1)[1]
    stated, *added = map(float, re.findall(r"\d\.?\d*e[+-]\d+", comment))
    return 1.001 * stated + sum(added)


def compiled(results, language, folder):
    """For each result: its code, its compiled function, and the type of that function's numbers."""
    codes = [result.to_code(language, f"f{k}") for k, result in enumerate(results)]
    kinds = ["float" if re.search(r"^float|c_float", code, re.M) else "double" for code in codes]
    source, compiler, file = "".join(codes), "cc", folder / "all.c"
    if language == "fortran":
        doors = [
            f"real(c_{kind}) function c{k}(x) bind(c, name='f{k}')\n"
            f"real(c_{kind}), value :: x\nc{k} = f{k}(x)\nend function\n"
            for k, kind in enumerate(kinds)
        ]
        source = f"module all\nuse iso_c_binding\ncontains\n{source}{''.join(doors)}end module\n"
        compiler, file = "gfortran", folder / "all.f90"
    file.write_text(source)
    flags = ["-O1", "-ffp-contract=off", "-shared", "-fPIC", *[f"-J{folder}"] * (compiler != "cc")]
    run(compiler, *flags, file, "-o", folder / "all.so")
    library = ctypes.CDLL(str(folder / "all.so"))
    for k, (code, kind) in enumerate(zip(codes, kinds, strict=True)):
        function, number = library[f"f{k}"], getattr(ctypes, "c_" + kind)
        function.restype, function.argtypes = number, [number]
        yield code, function, np.dtype(number)


@pytest.fixture(scope="module")
def drawn():
    return [*map(draw, range(30))]


def floor(result, relative):
    """The rounding of f in doubles, which `fun` does not see."""
    return 4 * EPS * (1 if relative else abs(result(result.curve[0])).max())


@pytest.mark.parametrize("language", ["c", "fortran"])
def test_compiled_code_has_the_error_that_its_comment_admits(drawn, language, tmp_path):
    functions = compiled([result for result, _, _ in drawn], language, tmp_path)
    for (result, exact, relative), (code, function, dtype) in zip(drawn, functions, strict=True):
        t = samples(result, dtype)
        found = error(map(function, t), t, exact, relative)
        assert found <= admitted(code) + floor(result, relative), code


def test_calls_and_python_code_have_the_stated_error(drawn):
    for result, exact, relative in drawn:
        t, code, names = samples(result), result.to_code("python"), {}
        exec(code, names)
        slack = floor(result, relative)
        assert error(names["approximation"](t), t, exact, relative) <= admitted(code) + slack
        for kind in (float, np.longdouble):
            values = result(t.astype(kind)).astype(float)
            assert error(values, t, exact, relative) <= 1.001 * result.fun + slack


def test_partial_fractions_have_the_error_or_warn_of_theirs(drawn):
    for result, exact, relative in drawn:
        t = samples(result)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            terms = result.residues / (t[:, None] - result.poles)
        if len(result.poles):
            added = sum(float(re.search(r"add (\S+)", str(w.message))[1]) for w in caught)
            found = error(result.polynomial_part(t) + terms.sum(axis=1).real, t, exact, relative)
            assert found <= 2 * result.fun + 2 * added + 25 * floor(result, relative)


def test_crowded_poles_keep_their_digits():
    result = approximate(lambda t: t**-0.5, (1e-5, 3), (25, 25), relative=True)
    t = np.geomspace(1e-5, 3, 500)
    values = result.polynomial_part(t) + (result.residues / (t[:, None] - result.poles)).sum(axis=1)
    assert abs(values * np.sqrt(t) - 1).max() < 2 * result.fun < 1e-12


def test_a_centre_makes_single_precision_usable():
    def thermistor(t):
        return 1e4 * np.exp(3950 * (1 / t - 1 / 298.15))

    asked = {"max_error": 0.01, "relative": True, "dtype": "f4"}
    with pytest.warns(UserWarning, match="center='auto'"):
        approximate(thermistor, (233, 398), **asked)
    result = approximate(thermistor, (233, 398), center="auto", **asked)
    t = np.linspace(233, 398, 999, dtype="f4")
    values = np.polyval(result.coefficients[::-1], t - np.float32(result.center))
    assert values.dtype == "f4"
    assert abs(values / thermistor(t.astype(float)) - 1).max() < 0.0101


def test_a_zero_at_the_centre_allows_rounded_coefficients():
    result = approximate(np.log, (0.7, 1.4), 8, relative=True, dtype="f4", center=1)
    assert result.success
    assert result.coefficients[:3] == pytest.approx([0, 1, -0.5], abs=1e-4)


def test_threads_share_mpmath():
    jobs, found, bits = [(mp.exp, (0, 1), 15), (mp.cos, (0, 1), 14)], {}, mp.mp.prec
    threads = [
        threading.Thread(target=lambda job=job: found.update({job: approximate(*job).fun}))
        for job in jobs
    ]
    for action in (threading.Thread.start, threading.Thread.join):
        [*map(action, threads)]
    assert mp.mp.prec == bits
    assert found == pytest.approx({job: approximate(*job).fun for job in jobs}, rel=1e-3, abs=0)


def test_a_call_in_long_double_does_not_cancel():
    t = np.linspace(0, 30, 50, dtype=np.longdouble)
    assert abs(approximate(mp.sin, (0, 30), 45)(t) - np.sin(t)).max() < 1e-14


def test_values_near_overflow():
    assert np.isfinite(approximate(np.exp, (0, 700), 10).coefficients).all()
    with pytest.raises(ValueError, match="overflow"):
        approximate(np.exp, (0, 709), 10)


def test_the_least_type_may_be_off_the_diagonal():
    def solve(degree, **limit):
        return approximate(lambda t: t**-0.5, (1e-4, 1), degree, relative=True, **limit)

    result = solve((None, None), max_error=1e-5)
    assert (result.numerator.degree(), result.denominator.degree()) == (7, 8)
    assert min(solve((6, 8)).lower_bound, solve((7, 7)).lower_bound) > 1e-5


def test_a_rational_function_reaches_rounding():
    result, t = approximate(mp.atan, (-1, 1), (13, 12)), np.linspace(-1, 1, 301)
    assert result.success
    assert 0 < error(result(t), t, mp.atan, False) <= result.fun + EPS / 2 < 4 * EPS


def test_an_offset_near_underflow():
    plain, offset = (
        approximate(lambda t, c=c: mp.erf(t / 8 + c), (0, 1), 8, relative=True) for c in (0, 1e-308)
    )
    assert offset.success
    assert offset.fun == pytest.approx(plain.fun, rel=1e-2, abs=0)


@pytest.mark.parametrize("degree", [None, (None, None)])
def test_a_search_ends_at_the_noise(degree):
    result = approximate(lambda t: np.exp(np.float32(t)), (-1, 1), degree, max_error=1e-12)
    assert (result.status, "noise" in result.message) == (Status.STALLED, True)
    assert result.fun < 1e-6
    assert len(result.x) < 12


def test_a_search_ends_at_the_floor_of_its_dtype():
    result = approximate(np.exp, (-1, 1), max_error=1e-14, dtype="f4")
    assert (result.status, f"{result.fun:.3g}" in result.message) == (Status.STALLED, True)


@pytest.mark.parametrize("asked", [{"degree": (20, 20)}, {"max_error": 1e-3}])
def test_out_of_time_the_error_is_still_true(asked):
    result, t = approximate(abs, (-1, 2), maxtime=1e-9, **asked), np.linspace(-1, 2, 3001)
    assert result.status is Status.TIME_LIMIT
    assert abs(result(t) - abs(t)).max() == pytest.approx(result.fun, rel=1e-3)


def test_a_zero_at_the_origin_survives_a_centre():
    result, names = approximate(np.sin, (0, 3), 14, relative=True, center="auto"), {}
    exec(result.to_code("python"), names)
    t = np.geomspace(1e-20, 3, 200)
    for values in result(t), names["approximation"](t):
        assert abs(values / np.sin(t) - 1).max() <= result.fun + 20 * EPS < 1e-12


def test_a_centre_that_hides_a_small_end_says_so():
    result = approximate(np.expm1, (1e-12, 1), 14, relative=True, center="auto")
    t = np.geomspace(1e-12, 1, 2000)
    assert (result.status, "center" in result.message) == (Status.STALLED, True)
    assert result.lower_bound < 1e-14 < abs(result(t) / np.expm1(t) - 1).max() <= result.fun


@pytest.mark.parametrize("unit", [1e-20, 1e20])
def test_the_numerator_about_a_huge_or_tiny_centre(unit):
    result = approximate(np.sqrt, (unit, 4 * unit), 1, relative=True, dtype="f4", center="auto")
    t = np.linspace(unit, 4 * unit, 99)
    assert result.numerator(t) == pytest.approx(result(t), rel=1e-12, abs=0)
