"""The source from `to_code` is compiled without warnings, and run."""

from functools import cache

import mpmath as mp
import numpy as np
import pytest
from commands import run

from pyspona import approximate

ODD = {"powers": [3, 5, 7], "fixed": {1: 1}, "relative": True}
#: f, the interval, the degree, keywords, and the C type.
CASES = {
    "single": (np.sin, (0, 0.8), 7, ODD | {"dtype": "f4"}, "float"),
    "half": (np.exp2, (0, 1), 3, {"dtype": "f2"}, "float"),
    "constant": (np.cos, (0, 1), 0, {}, "double"),
    "gaps": (np.exp, (0, 1), 9, {"powers": [0, 1, 4, 9]}, "double"),
    "high degree": (abs, (-1, 2), 70, {}, "double"),
    "rational": (np.tanh, (-3, 3), (5, 4), {}, "double"),
    "crowded poles": (lambda t: np.sqrt(1 - t), (0, 1), (9, 9), {}, "double"),
    "a zero": (np.log, (0.5, 2), (4, 4), {"relative": True}, "double"),
}


@cache
def solved(case):
    f, interval, degree, keywords, _ = CASES[case]
    return approximate(f, interval, degree, **keywords)


def in_c(code, ctype, t, folder):
    points = ", ".join(map(repr, t.tolist()))
    (folder / "f.c").write_text(
        f"#include <stdio.h>\n{code}\nint main(void) {{ {ctype} t[] = {{{points}}};\n"
        f'for (int i = 0; i < {len(t)}; i++) printf("%.17g\\n", (double) p(t[i])); }}\n'
    )
    run("cc", "-std=c99", "-Wall", "-Wextra", "-Werror", folder / "f.c", "-o", folder / "f")
    return np.array(run(folder / "f").split(), float)


def in_fortran(code, ctype, t, folder):
    points = ", &\n".join(f"{x:.17e}".replace("e", "d") for x in t)
    (folder / "f.f90").write_text(
        f"use iso_c_binding\nprint '(es26.17e3)', p(real([{points}], c_{ctype}))\n"
        f"contains\n{code}end\n"
    )
    run("gfortran", "-std=f2008", "-Wall", "-Werror", folder / "f.f90", "-o", folder / "f")
    return np.array(run(folder / "f").split(), float)


def in_python(code, ctype, t, folder):
    names = {}
    exec(code, names)
    return names["p"](t)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("evaluate", [in_c, in_fortran, in_python])
def test_the_code_has_the_stated_error(case, evaluate, tmp_path):
    f, _, _, keywords, ctype = CASES[case]
    result, precision = solved(case), np.float32 if ctype == "float" else float
    t = np.r_[result.points, result.curve[0][abs(result.curve[1]).argmax()]]
    t = t[abs(f(t)) > 1e-30].astype(precision).astype(float)
    code = result.to_code(evaluate.__name__[3:], name="p")  # the name of one of its variables
    errors = (evaluate(code, ctype, t, tmp_path) - f(t)) / (f(t) if "relative" in keywords else 1)
    assert abs(errors).max() == pytest.approx(result.fun, 1e-3, 2 * float(np.finfo(precision).eps))
    assert f"{result.fun:.4e}" in code


def test_fortran_in_a_module_of_its_own(tmp_path):
    code = solved("rational").to_code("fortran", "f", module="kernels")
    (tmp_path / "f.f90").write_text(f"{code}use kernels\nprint *, f([1d0, 2d0])\nend\n")
    run("gfortran", "-Wall", "-Werror", f"-J{tmp_path}", tmp_path / "f.f90", "-o", tmp_path / "f")
    values = np.array(run(tmp_path / "f").split(), float)
    assert values == pytest.approx(np.tanh([1, 2]), abs=1e-4)


def test_literals_are_exact_and_odd_powers_use_the_square():
    result = approximate(mp.sin, (0, 0.8), 7, dtype=float, **ODD)
    code = result.to_code("c")
    for value in result.coefficients[3::2]:
        mantissa, exponent = abs(value).hex().split("p")
        assert f"{mantissa.rstrip('0')}p{exponent}" in code
        assert repr(abs(float(value))) in result.to_code("python")
    assert code.count("p * x2") == 3
    assert "[0.0, 0.8]" in code


@pytest.mark.parametrize(
    ("language", "name", "text"),
    [
        ("rust", "f", "language must be"),
        ("c", "two words", "identifier"),
        ("c", "f\n", "identifier"),
        ("c", "double", "identifier"),
        ("c", "exp", "library"),
        ("c", "sinf", "library"),
        ("c", "_Bool", "identifier"),
        ("c", "linux", "identifier"),
        ("python", "__debug__", "identifier"),
        ("python", "lambda", "identifier"),
        ("fortran", "_f", "identifier"),
    ],
)
def test_bad_input(language, name, text):
    with pytest.raises(ValueError, match=text):
        solved("constant").to_code(language, name=name)
