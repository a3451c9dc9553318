"""The `pyspona` command."""

import argparse
import os
import sys
from collections.abc import Sequence

from . import __version__, plot, problems, tables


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
    show.add_argument("--format", choices=tables.FORMATS, default="text")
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
        plot.counts(cells).figure.savefig(arguments.plot, dpi=150)
    print(tables.render([*cells, *(tables.busa() if wants_busa else [])], arguments.format), end="")
    if arguments.plot:
        print(f"Wrote {arguments.plot}", file=sys.stderr)
    return 0


def _solve(arguments: argparse.Namespace) -> int:
    problem = problems.get(arguments.problem)
    controls = ("line_search", "eps0", "met", "mod", "restart", "tol", "maxiter")
    options = {name: getattr(arguments, name) for name in controls} | {"disp": arguments.trace}
    label = f" ({problem.label})" if problem.label else ""
    print(f"{problem.name}{label}: n = {problem.n}, m = {problem.m}, reference F = {problem.best}")
    result = problem.solve(method=arguments.method, options=options)
    print(result)
    return 0 if result.success else 1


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
