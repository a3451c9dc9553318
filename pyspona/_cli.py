"""The `pyspona` command."""

import argparse
import ctypes
import importlib
import os
import runpy
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

from . import __version__, plot, problems, tables, testing
from ._recorded import PROBLEMS, TABLES
from .tables._cells import paper_figures, published_cell

_CONTROLS = ("line_search", "eps0", "met", "mod", "restart", "tol", "maxiter")


def _add_formats(command: argparse.ArgumentParser) -> None:
    command.add_argument("--format", choices=tables.FORMATS, default="text")
    command.add_argument(
        "--no-prose", dest="prose", action="store_false", help="print the tables alone"
    )


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="pyspona", description="Lukšan's minimax methods, reimplemented from the papers."
    )
    parser.add_argument("--version", action="version", version=f"pyspona {__version__}")
    commands = parser.add_subparsers(required=True, metavar="command")

    show = commands.add_parser("tables", help="compute the papers' tables beside their figures")
    show.set_defaults(run=_show_tables)
    show.add_argument(
        "names",
        nargs="*",
        metavar="table",
        type=str.lower,
        help=f"{', '.join(tables.NAMES)} of Lukšan 1985 (all by default), or busa",
    )
    _add_formats(show)
    show.add_argument(
        "--plot",
        nargs="?",
        const="tables.png",
        metavar="FILE",
        help="also draw computed against published counts, into FILE (tables.png)",
    )

    solve = commands.add_parser("solve", help="solve one test problem")
    solve.set_defaults(run=_solve)
    solve.add_argument("problem", help="a label such as U5, or a name such as Wong1")
    solve.add_argument("--method", default="auto", help="auto (default), compact, qp, lp or vm")
    solve.add_argument("--trace", action="store_true", help="print every iteration")
    solve.add_argument("--line-search", metavar="{A,B}")
    solve.add_argument("--eps0", type=float, help="the width of the nearly active set")
    solve.add_argument("--met", type=int, help="1 DFP, 2 BFGS, 3 rank one")
    solve.add_argument("--mod", type=int, help="0 skips a doubtful update, 1 damps it")
    solve.add_argument("--restart", type=int, help="iterations between restarts, or 0")
    solve.add_argument("--tol", type=float)
    solve.add_argument("--maxiter", type=int)

    compare = commands.add_parser("compare", help="run several solvers on several problems")
    compare.set_defaults(run=_compare)
    compare.add_argument(
        "problems",
        nargs="*",
        metavar="problem",
        help="a label or a name (all 40 by default), or FILE.py:NAME for your own problem or list",
    )
    compare.add_argument(
        "--solvers",
        nargs="+",
        default=["auto", "compact", "qp", "lp", "vm"],
        metavar="SOLVER",
        help="a method, with any options as in compact,mod=1; SLSQP; or FILE.py:NAME for your own "
        "function or dict of solvers. By default: auto compact qp lp vm",
    )
    compare.add_argument("--tol", type=float, default=1e-6, help="the relative error of F allowed")
    compare.add_argument(
        "--atol", type=float, help="the absolute error allowed, for a minimum of 0"
    )
    _add_formats(compare)
    compare.add_argument("--plot", metavar="FILE", help="also draw a profile, into FILE")
    compare.add_argument("--kind", choices=("performance", "data"), default="performance")

    check = commands.add_parser("check", help="check this build against the recorded results")
    check.set_defaults(run=_check)
    commands.add_parser("problems", help="list the test problems").set_defaults(run=_list_problems)
    return parser


def _show_tables(arguments: argparse.Namespace) -> int:
    names = list(dict.fromkeys(arguments.names or tables.NAMES))
    wants_busa = "busa" in names
    if wants_busa:
        names.remove("busa")
    if arguments.plot and not names:
        raise ValueError("--plot draws the tables of 1985, and none was chosen")
    cells = tables.compute(*names) if names else []
    if arguments.plot:
        _save(plot.counts(cells), arguments.plot)
    entries: list[tables.Cell | tables.BusaRow] = [*cells, *(tables.busa() if wants_busa else [])]
    print(tables.render(entries, arguments.format, prose=arguments.prose), end="")
    return 0


def _solve(arguments: argparse.Namespace) -> int:
    problem = problems.get(arguments.problem)
    options = {name: getattr(arguments, name) for name in _CONTROLS}
    label = f" ({problem.label})" if problem.label else ""
    print(f"{problem.name}{label}: n = {problem.n}, m = {problem.m}, reference F = {problem.best}")
    result = problem.solve(method=arguments.method, options=options | {"disp": arguments.trace})
    print(result)
    if cell := published_cell(problem, arguments.method, options):
        ours = "{}/{}/{}".format(*paper_figures(cell.run, result))
        paper = "{}/{}/{}".format(*cell.published) if cell.published else cell.note
        print(f"NI/NF/NG, counted as in Table {cell.table}: ours {ours}, published {paper}")
    return 0 if result.success else 1


def _load(reference: str, loaded: dict[str, dict[str, Any]]) -> Any:
    """The object that FILE.py:NAME or MODULE:NAME means. Each file is run once."""
    source, _, name = reference.rpartition(":")
    if source not in loaded:
        is_file = source.endswith(".py")
        sys.path.insert(0, str(Path(source).parent.resolve() if is_file else Path.cwd()))
        loaded[source] = (
            runpy.run_path(source) if is_file else vars(importlib.import_module(source))
        )
    if name not in loaded[source]:
        raise ValueError(f"{source} defines no {name!r}")
    return loaded[source][name]


def _method(text: str) -> Any:
    """From "qp" or "compact,mod=1,eps0=0.05"."""
    method, *settings = text.split(",")
    if settings and method.upper() == "SLSQP":
        raise ValueError(
            f"SLSQP takes no options here, but has them in {text!r}: write a solver of your own, "
            "and give it as FILE.py:NAME"
        )
    options: dict[str, Any] = {}
    for name, _, value in (setting.partition("=") for setting in settings):
        try:
            options[name.strip().lower()] = float(value)
        except ValueError:
            options[name.strip().lower()] = value
    return {"method": method, "options": options} if options else method


@contextmanager
def _prints_to_stderr() -> Iterator[None]:
    """Those of compiled code and of child processes too, which write to the descriptor itself."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        if os.name == "posix":
            ctypes.CDLL(None).fflush(None)
        os.dup2(saved, 1)
        os.close(saved)


def _run_comparison(arguments: argparse.Namespace) -> tables.Comparison:
    loaded: dict[str, dict[str, Any]] = {}
    cases: list[Any] = []
    solvers: dict[str, Any] = {}
    for text in arguments.problems or problems.NAMES:
        item = _load(text, loaded) if ":" in text else text
        cases += item if isinstance(item, list | tuple) else [item]
    for text in arguments.solvers:
        item = _load(text, loaded) if ":" in text else _method(text)
        is_several = ":" in text and isinstance(item, dict)
        solvers |= item if is_several else {text.rpartition(":")[2]: item}
    try:
        return tables.compare(cases, solvers, tol=arguments.tol, atol=arguments.atol)
    except TypeError as error:
        raise ValueError(error) from None


def _compare(arguments: argparse.Namespace) -> int:
    with _prints_to_stderr():  # so that CSV and JSON stay clean
        found = _run_comparison(arguments)
    print(tables.render(found, arguments.format, prose=arguments.prose), end="")
    if arguments.plot:
        _save(plot.profile(found, arguments.kind), arguments.plot)
    return 0


def _save(axes: Any, name: str) -> None:
    path = name if Path(name).suffix else name + ".png"
    axes.figure.savefig(path, dpi=150)
    print(f"Wrote {path}", file=sys.stderr)


def _check(_: argparse.Namespace) -> int:
    for name, value in testing.build().items():
        print(f"{name:9}{value}")
    total = 0
    for recording in (TABLES, PROBLEMS):
        found = recording.differences()
        verdict = f"{len(found)} differences" if found else "as recorded"
        print(
            "\n  ".join([f"{len(recording.runs)} runs of {recording.subject}: {verdict}", *found])
        )
        total += len(found)
    return 1 if total else 0


def _list_problems(_: argparse.Namespace) -> int:
    print(f"{'name':16}{'label':6}{'n':>3}{'m':>5}  reference F")
    for problem in map(problems.get, problems.NAMES):
        print(f"{problem.name:16}{problem.label or '':6}{problem.n:3}{problem.m:5}  {problem.best}")
    return 0


def main(argv: Sequence[str] | None = None) -> int:
    parser = _parser()
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # the authors' names are not ASCII
    arguments = parser.parse_args(argv)
    try:
        status = int(arguments.run(arguments))
        sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as head, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (ImportError, OSError, ValueError) as error:
        parser.exit(2, f"pyspona: error: {error}\n")
    return status
