"""Routines in C and Fortran as `fun`, on CB2, whose minimum is 1.952224493871."""

import ctypes
import signal
import sys
import sysconfig
import threading
import time
from pathlib import Path

import cffi
import numba
import numpy as np
import numpy.f2py
import pytest
from commands import run
from scipy import LowLevelCallable

import pyspona
from pyspona import Status, fortran, problems

U1 = problems.get("U1")
DOUBLES = ctypes.POINTER(ctypes.c_double)
C_FUNCTION = ctypes.CFUNCTYPE(
    ctypes.c_int, ctypes.c_int, ctypes.c_int, DOUBLES, DOUBLES, ctypes.c_void_p
)
IN_FORTRAN = """
      SUBROUTINE FUN(NF,KA,X,FA)
      DOUBLE PRECISION X(NF),FA
      IF (KA.EQ.1) FA=X(1)**2+X(2)**4
      IF (KA.EQ.2) FA=(2-X(1))**2+(2-X(2))**2
      IF (KA.EQ.3) FA=2*EXP(X(2)-X(1))
      END
      SUBROUTINE DER(NF,KA,X,GA)
      DOUBLE PRECISION X(NF),GA(NF)
      IF (KA.EQ.1) GA=(/2*X(1),4*X(2)**3/)
      IF (KA.EQ.2) GA=2*X-4
      IF (KA.EQ.3) GA=2*EXP(X(2)-X(1))*(/-1,1/)
      END
      SUBROUTINE SINGLE(NF,KA,X,FA)
      REAL X(NF),FA
      FA=X(KA)
      END
      SUBROUTINE VEC(N,M,X,F)
      DOUBLE PRECISION X(N),F(M)
      F=X(1)
      END
"""
IN_C = """
#include <math.h>
#include <unistd.h>
/* data, if there is any, is the number of calls that are left. */
int values(int n, int m, const double *x, double *f, void *data) {
  f[0] = x[0] * x[0] + pow(x[1], 4);
  f[1] = pow(2 - x[0], 2) + pow(2 - x[1], 2);
  f[2] = 2 * exp(x[1] - x[0]);
  return data && --*(int *)data < 0 ? 7 : 0;
}
int gradients(int n, int m, const double *x, double *g, void *data) {
  g[0] = 2 * x[0], g[1] = 4 * pow(x[1], 3), g[2] = 2 * x[0] - 4, g[3] = 2 * x[1] - 4;
  g[5] = 2 * exp(x[1] - x[0]), g[4] = -g[5];
  return 0;
}
int slow(int n, int m, const double *x, double *f, void *data) {
  usleep(20000);
  return values(n, m, x, f, data);
}
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("routines")
    (folder / "old.f").write_text(IN_FORTRAN)
    (folder / "new.c").write_text(IN_C)
    sources = folder / "old.f", folder / "new.c"
    run("gfortran", "-shared", "-fPIC", *sources, "-o", folder / "routines.so")
    return folder


@pytest.fixture
def library(folder):
    return ctypes.CDLL(str(folder / "routines.so"))


@pytest.fixture(scope="module")
def wrapped(folder):
    """The module that f2py makes, compiled by hand, which is quicker than through meson."""
    f2py = Path(np.f2py.get_include())
    options = "-m", "old", "--lower", "--build-dir", folder
    run(sys.executable, "-m", "numpy.f2py", folder / "old.f", *options)
    includes = [f"-I{path}" for path in (f2py, np.get_include(), sysconfig.get_path("include"))]
    sources = folder / "old.f", folder / "oldmodule.c", f2py / "fortranobject.c"
    run("gfortran", "-shared", "-fPIC", *includes, *sources, "-o", folder / "old.so")
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        return __import__("old")


def assert_solved(result):
    assert result.success
    assert result.fun == pytest.approx(U1.best, rel=1e-6)


@pytest.mark.parametrize("method", ["auto", "limited", "interior", "compact", "qp", "lp", "vm"])
@pytest.mark.parametrize("convention", ["c", "pmin"])
def test_the_solve_is_that_of_the_same_functions_in_python(library, method, convention):
    pair = (
        (library.values, library.gradients) if convention == "c" else (library.fun_, library.der_)
    )
    routines = fortran.compiled(*pair, m=3, convention=convention)
    assert routines(U1.x0) == pytest.approx(U1.fun(U1.x0))
    assert routines.jac(U1.x0) == pytest.approx(U1.jac(U1.x0))
    for jac in (routines.jac, "2-point"):
        direct = pyspona.minimax(routines, U1.x0, jac=jac, method=method)
        through_python = pyspona.minimax(lambda x: routines(x), U1.x0, jac=jac, method=method)
        assert direct.to_dict() == through_python.to_dict()
        assert direct.fun == pytest.approx(U1.best, rel=2e-4)


def test_python_does_not_run_between_evaluations(library):
    routines = fortran.compiled(library.values, m=3)

    def python_calls(x0):
        events = []
        sys.setprofile(lambda *_: events.append(1))
        result = pyspona.minimax(routines, x0)
        sys.setprofile(None)
        return result.nfev, len(events)

    python_calls([2.0, 2.0])  # what is cached is not counted
    near, far = python_calls([1.1, 0.9]), python_calls([20.0, -9.0])
    assert far[0] > near[0]
    assert far[1] == near[1]


def test_f2py(wrapped):
    assert_solved(
        fortran.pomx65(fortran.compiled(wrapped.fun, wrapped.der, m=3, convention="pmin"), U1.x0)
    )
    with pytest.raises(TypeError, match="Write convention='pmin'"):
        fortran.compiled(wrapped.fun, m=3)
    with pytest.raises(TypeError, match="not in double precision"):
        fortran.compiled(wrapped.single, m=3, convention="pmin")


def test_f2py_routines_with_the_wrong_arrays(wrapped):
    for pair in [wrapped.vec], [wrapped.der], [wrapped.fun] * 2, [wrapped.fun, wrapped.vec]:
        with pytest.raises(TypeError, match="has arrays with the extents"):
            fortran.compiled(*pair, m=3, convention="pmin")

    class Shaped:
        __doc__ = wrapped.fun.__doc__.replace("bounds (nf)", "bounds (f2py_x_d0)")
        _cpointer = wrapped.fun._cpointer

    with pytest.raises(TypeError, match="assumed shape"):
        fortran.compiled(Shaped(), m=3, convention="pmin")


def test_data_in_fortran_order_is_refused(library):
    with pytest.raises(TypeError, match="C order"):
        fortran.compiled(library.values, m=3, data=np.ones((3, 2), order="F"))


def test_a_stop_ends_only_one_start_of_many(library):
    routines = fortran.compiled(library.values, m=3, data=np.zeros(1, np.intc))
    found = pyspona.multistart(routines, [(0, 2)] * 2, n_starts=3)
    assert [run.status for run in found.failures.values()] == [Status.STOPPED] * 3


def test_cffi(folder):
    ffi = cffi.FFI()
    ffi.cdef("int values(int, int, const double *, double *, void *); int slow(int, float *);")
    opened = ffi.dlopen(str(folder / "routines.so"))
    left = ffi.new("int *", 1000)
    result = pyspona.minimax(fortran.compiled(opened.values, m=3, data=left), U1.x0)
    assert_solved(result)
    assert left[0] == 1000 - result.nfev
    with pytest.raises(TypeError, match=r"declared as int f\(int, float \*\)"):
        fortran.compiled(opened.slow, m=3)


def test_numba():
    @numba.cfunc("intc(intc, intc, CPointer(float64), CPointer(float64), voidptr)")
    def values(n, m, x, f, data):
        f[0], f[1] = x[0] ** 2 + x[1] ** 4, (2 - x[0]) ** 2 + (2 - x[1]) ** 2
        f[2] = 2 * np.exp(x[1] - x[0])
        return 0

    assert_solved(pyspona.minimax(fortran.compiled(values, m=3), U1.x0))
    with pytest.raises(TypeError, match="Write convention='c'"):
        fortran.compiled(values, m=3, convention="pmin")


@pytest.mark.parametrize("allowed", [0, 1, 7])
@pytest.mark.parametrize(
    "more", [{}, {"constraints": {"type": "ineq", "fun": lambda x: x[0]}}, {"method": "interior"}]
)
def test_a_routine_can_stop_the_solve(library, allowed, more):
    left = ctypes.c_int(allowed)
    data = ctypes.cast(ctypes.pointer(left), ctypes.c_void_p)
    routine = LowLevelCallable(C_FUNCTION(("values", library)), data)
    result = pyspona.minimax(fortran.compiled(routine, m=3), U1.x0, **more)
    assert (result.status, left.value) == (Status.STOPPED, -1)
    assert "returned 7" in result.message
    assert not allowed or result.fun == pytest.approx(U1.value(result.x))


def test_limits_and_callbacks_hold(library):
    left, seen = np.array([1000], np.intc), pyspona.plot.History()
    routines = fortran.compiled(library.values, m=3, data=left)
    result = pyspona.minimax(routines, U1.x0, maxfev=12, callback=seen)
    assert result.status is Status.EVALUATION_LIMIT
    assert 0 < result.nfev == 1000 - left[0] <= 12
    assert [state.nit for state in seen] == list(range(1, result.nit + 1))
    late = pyspona.minimax(fortran.compiled(library.slow, m=3), U1.x0, maxtime=0.1)
    assert late.status is Status.TIME_LIMIT
    assert late.nfev <= 6


def test_other_threads_run_and_ctrl_c_arrives(library):
    left = np.array([1000], np.intc)

    def interrupt():
        while left[0] > 997:  # without the GIL, this could not see the solve in progress
            time.sleep(0.001)
        signal.raise_signal(signal.SIGINT)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=interrupt).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            pyspona.minimax(fortran.compiled(library.slow, m=3, data=left), [20, -9], method="lp")
    finally:
        signal.signal(signal.SIGINT, previous)
    assert left[0] > 970


def test_as_a_constraint(library):
    below = pyspona.NonlinearConstraint(fortran.compiled(library.values, m=3), ub=2)
    same = pyspona.NonlinearConstraint(U1.fun, ub=2)
    ours, python = (pyspona.minimax(lambda x: x[0], U1.x0, constraints=c) for c in (below, same))
    assert ours.success
    assert ours.fun == pytest.approx(python.fun)


def test_mistakes_are_named(library):
    with pytest.raises(TypeError, match=r"name fun_ is that of a Fortran routine.*'pmin'"):
        fortran.compiled(library.fun_, m=3)
    with pytest.raises(TypeError, match="A Python function is passed as fun just as it is"):
        fortran.compiled(U1.fun, m=3)
    with pytest.raises(ValueError, match="null pointer"):
        fortran.compiled(C_FUNCTION(), m=3)
    with pytest.raises(ValueError, match="m must be"):
        fortran.compiled(library.values, m=0)
    with pytest.raises(ValueError, match="convention must be"):
        fortran.compiled(library.values, m=3, convention="f77")
    with pytest.raises(TypeError, match="take no args"):
        pyspona.minimax(fortran.compiled(library.values, m=3), U1.x0, args=(1,))
    with pytest.raises(ValueError, match="not finite"):  # the fourth value is never set
        pyspona.minimax(fortran.compiled(library.fun_, m=4, convention="pmin"), U1.x0)


@pytest.mark.parametrize(
    ("name", "ours"), [("MIT", "maxiter"), ("MFV", "maxfev"), ("iext", "absolute")]
)
@pytest.mark.parametrize("solve", [pyspona.minimax, fortran.pomx66])
def test_the_arguments_of_pmin_are_translated(solve, name, ours):
    with pytest.raises(TypeError, match=f"{name}.*{ours}="):
        solve(U1.fun, U1.x0, **{name: 1})
