"""What to write instead of those arguments of SciPy and of PMIN that have no meaning here."""

import functools
import inspect
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, ParamSpec, TypeVar

_P = ParamSpec("_P")
_Result = TypeVar("_Result")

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
#: Fortran's names, in either case.
_PMIN_ADVICE = {
    ("MIT",): "write maxiter=",
    ("MFV", "MFG"): "write maxfev=, which limits the calls of fun",
    ("IEXT",): "write absolute=True for IEXT = 0; the default is the maximum of the values",
    ("TOLX", "TOLF", "TOLB", "TOLG"): "the one tolerance is tol=, relative to the maximum",
    ("IPRNT",): "write options={'disp': True}",
    ("XMAX",): "the length of the steps is chosen for you, so leave it out",
    ("NF", "NA"): "the sizes are those of x0 and of the values, so leave it out",
    ("NB", "IX", "XL", "XU"): "write bounds=Bounds(XL, XU), with inf where there is no bound",
    ("NC", "IC", "CL", "CU", "CG"): "write constraints=LinearConstraint(A, CL, CU)",
    ("MEC",): "write method='qp' and options={'mod': 1} to damp the updates of the metric",
}
_BY_NAME = {name: advice for names, advice in _ADVICE.items() for name in names} | {
    spelt: advice
    for names, advice in _PMIN_ADVICE.items()
    for name in names
    for spelt in (name, name.lower())
}


def advice(name: str) -> str | None:
    return _BY_NAME.get(name)


def refuse_keywords(function: str, names: Iterable[str]) -> None:
    for name in names:
        if name in _BY_NAME:
            raise TypeError(f"{function}() does not take {name}: {_BY_NAME[name]}")
        raise TypeError(f"{function}() got an unexpected keyword argument {name!r}")


def forgiving(*aliases: str) -> Callable[[Callable[_P, _Result]], Callable[_P, _Result]]:
    """Let a solver's first argument have SciPy's names too, and explain arguments that are given
    by position but need a name. SciPy's solvers disagree on their order, so none is guessed."""

    def decorate(solver: Callable[_P, _Result]) -> Callable[_P, _Result]:
        parameters = inspect.signature(solver).parameters.values()
        places = [p.name for p in parameters if p.kind is p.POSITIONAL_OR_KEYWORD]

        @functools.wraps(solver)
        def call(*given: _P.args, **named: _P.kwargs) -> _Result:
            if len(given) > len(places):
                examples = "bounds=" if "model" in places else "args=(a, b)"
                raise TypeError(
                    f"{solver.__name__}() takes only {', '.join(places)} by position: "
                    f"write the other arguments with their names, such as {examples} or jac="
                )
            if not given:
                for alias in aliases:
                    if alias in named and places[0] not in named:
                        named[places[0]] = named.pop(alias)
            return solver(*given, **named)

        return call

    return decorate


def read_args(args: Any, fun: Callable[..., Any], name: str) -> tuple[Any, ...]:
    """What follows x in the calls of fun. `minimize` passes a list or an array as one argument and
    `least_squares` spreads it, so the signature of fun decides, and prefers the first."""
    if isinstance(args, tuple):
        return args
    try:
        signature = inspect.signature(fun, follow_wrapped=False)
    except (TypeError, ValueError):
        return (args,)
    readings = [(args,)]
    if isinstance(args, list) or getattr(args, "ndim", 0) > 0:
        readings.append(args)
    for reading in readings:
        with suppress(TypeError):
            return signature.bind(None, *reading).args[1:]
    raise TypeError(
        f"args does not fit {name}{signature}: write args=(a, b), a tuple with one entry for each "
        "argument after x"
    )
