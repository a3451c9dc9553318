"""What to write instead of the arguments of SciPy's solvers that have no meaning here."""

from collections.abc import Iterable

_ADVICE = {
    ("hess", "hessp"): "curvature is learnt from the Jacobians, so leave it out",
    ("ftol", "fatol"): "write tol=, which is relative to the maximum",
    ("xtol", "gtol", "xatol", "xrtol", "barrier_tol"): "the one tolerance is tol=, on the maximum",
    ("max_nfev", "maxfun"): "write maxfev=",
    (
        "eps",
        "epsfcn",
        "finite_diff_rel_step",
    ): "write diff_step=, which is relative, or leave it out",
    ("verbose", "iprint", "disp"): "write options={'disp': True}",
    ("x_scale", "diag", "factor"): "the variables are scaled for you, so leave it out",
    ("loss", "f_scale"): "the loss is always the largest error; weigh outliers down, or drop them",
    ("tr_solver", "tr_options"): "the solver of the subproblems is fixed, so leave it out",
    ("kwargs",): "write functools.partial(fun, **kwargs)",
    ("Dfun", "col_deriv"): "write jac=, which gives one row for each function",
    ("absolute_sigma",): "it scales the covariance, and a minimax fit has none",
    ("full_output",): "the result always holds everything, such as x, values and nfev",
    ("return_all",): "write callback=pyspona.plot.History()",
    ("workers",): "write workers= as an argument",
}
_BY_NAME = {name: advice for names, advice in _ADVICE.items() for name in names}


def advice(name: str) -> str | None:
    return _BY_NAME.get(name)


def refuse_keywords(function: str, names: Iterable[str]) -> None:
    for name in names:
        if name in _BY_NAME:
            raise TypeError(f"{function}() does not take {name}: {_BY_NAME[name]}")
        raise TypeError(f"{function}() got an unexpected keyword argument {name!r}")
