"""Regression tests: record the results of solvers, and check later results against them.

>>> import tempfile, pathlib, pyspona
>>> path = pathlib.Path(tempfile.mkdtemp()) / "outputs.json"
>>> record(path, {"parabola": pyspona.solve_qp([[1]], [1])})
>>> check(path, {"parabola": pyspona.solve_qp([[1]], [1])})
"""

import codecs
import ctypes
import json
import math
import os
import platform
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ._extension import drivers, library_path
from ._input.arrays import Array
from ._plain import plain

__all__ = ["build", "check", "differences", "record"]

_FORMAT = 1
#: What is recorded, of those that a result has. `minima` is a multistart's, `interval` an
#: approximation's, and `breakpoints` and `slopes` are a path's.
_VALUES, _POINTS, _COUNTS = (
    ("fun", "minima", "interval"),
    ("x", "breakpoints", "slopes"),
    ("nit", "nfev", "njev"),
)
#: An entry of x that should be zero holds only the errors of the others. So it counts as being at
#: least this share of the largest entry, and at least 1 if that entry is.
_LEAST_SHARE = 1e-3
#: Counts are close if they differ by at most this many, or by this share of the smaller.
_FEW_MORE, _SHARE_MORE = 5, 0.5
#: A sample understates the range of outcomes, so a recorded spread is allowed so many times over.
_SPREADS_OF_NUMBERS, _SPREADS_OF_COUNTS = 10, 2

_Entry = dict[str, Any]
_Path = str | os.PathLike[str]


class _Tolerances(NamedTuple):
    rtol: float
    atol: float
    xtol: float | None
    counts: str | None


def build() -> dict[str, str]:
    """What may change the rounding of a result.

    Returns
    -------
    dict
        The versions of pyspona, its compiler and BLAS, NumPy and Python, and the kind of machine.
    """
    blas = "OpenBLAS" if drivers.uses_blas() else "none"
    if configuration := getattr(ctypes.CDLL(library_path), "openblas_get_config", None):
        configuration.restype = ctypes.c_char_p
        blas = " ".join(configuration().decode().split())
    return {
        "pyspona": version("pyspona"),
        "compiler": drivers.compiler().decode().strip(),
        "blas": blas,
        "numpy": np.__version__,
        "python": platform.python_version(),
        "machine": f"{platform.system()} {platform.machine()}",
    }


def record(
    path: _Path, results: Mapping[Any, Any], *, repeats: Iterable[Mapping[Any, Any]] = ()
) -> None:
    """Write results to a JSON file, for `check`. An existing file is replaced whole, or not at all.

    Parameters
    ----------
    path : str or path
    results : mapping
        From names to the results of any solver, ours or SciPy's. The status, `fun`, `x` and the
        counts are recorded, with the `build` that made them.
    repeats : iterable of mappings
        The same runs again, under changes that should not matter, such as a start moved by
        rounding. How far each result moved is recorded as its spread, and `check` allows for it.

    Returns
    -------
    None

    Raises
    ------
    TypeError
        If something is not a result.
    """
    entries = _entries(results)
    for repeat in repeats:
        for name, again in _entries(repeat).items():
            if name not in entries:
                raise ValueError(f"repeats has {name!r}, which is not among the results")
            _widen(entries[name], again)
    # One field a line, so that a diff shows just what changed.
    blocks = {name: _block(entries[name], "  ", json.dumps) for name in sorted(entries)}
    parts = {"format": str(_FORMAT), "build": _block(build(), " ", json.dumps)}
    _replace(Path(path), _block(parts | {"results": _block(blocks, " ")}, "") + "\n")


def check(
    path: _Path,
    results: Mapping[Any, Any],
    *,
    rtol: float = 1e-8,
    counts: str | None = "close",
    atol: float = 1e-12,
    xtol: float | None = 1e-4,
) -> None:
    """Assert that results agree with those that `record` wrote. The file is never changed.

    Parameters
    ----------
    path : str or path
    results : mapping
        The same names must be there, and each result must have the same status.
    rtol, atol : float
        `fun` may change by ``rtol * abs(fun) + atol``. `atol` is for a minimum of 0, where only
        rounding is left: lower it if your values are that small.
    counts : {"close", "exact", None}
        How `nit`, `nfev` and `njev` must agree. Close is within 5 or 50%, since counts change with
        the rounding of another processor.
    xtol : float or None
        Each entry of `x` may change by ``xtol * size + sqrt(atol)``. Its size is its magnitude, but
        at least ``min(1, largest)`` and ``largest / 1000``, for the largest magnitude in x. Give
        None if the minimiser is not unique.

    Returns
    -------
    None

    Raises
    ------
    AssertionError
        With a line for each difference, such as "Watson: nfev 45 -> 80".
    FileNotFoundError
        If there is no recording.
    ValueError
        If the recording is damaged, or of a newer format.
    """
    __tracebackhide__ = True  # pytest then shows the caller's line
    found = differences(path, results, rtol=rtol, counts=counts, atol=atol, xtol=xtol)
    if found:
        then = _read(Path(path))["build"]
        found += [
            f"({k} was {then.get(k)}, and is {v})" for k, v in build().items() if then.get(k) != v
        ]
        raise AssertionError("\n  ".join([f"the results differ from {path}:", *found]))


def differences(
    path: _Path,
    results: Mapping[Any, Any],
    *,
    rtol: float = 1e-8,
    counts: str | None = "close",
    atol: float = 1e-12,
    xtol: float | None = 1e-4,
) -> list[str]:
    """What `check` would complain of.

    Parameters
    ----------
    path, results, rtol, counts, atol, xtol
        As for `check`.

    Returns
    -------
    list of str
        A line for each difference.
    """
    if counts not in ("close", "exact", None):
        raise ValueError(f"counts must be 'close', 'exact' or None, not {counts!r}")
    for name, value in (("rtol", rtol), ("atol", atol), ("xtol", 0 if xtol is None else xtol)):
        if not (isinstance(value, int | float | np.floating) and value >= 0):
            raise ValueError(f"{name} must be a number, and not negative, but is {value!r}")
    recorded, entries = _read(Path(path))["results"], _entries(results)
    allowed = _Tolerances(rtol, atol, xtol, counts)
    found = []
    for name in recorded | entries:
        if name not in entries:
            found.append(f"{name}: recorded, but missing from the results")
        elif name not in recorded:
            found.append(f"{name}: new, and not in the recording")
        else:
            found += [
                f"{name}: {text}" for text in _changes(recorded[name], entries[name], allowed)
            ]
    return found


def _entries(results: Mapping[Any, Any]) -> dict[str, _Entry]:
    if not isinstance(results, Mapping):
        raise TypeError(f"results must map names to results, but is a {type(results).__name__}")
    entries = {str(name): _entry(name, result) for name, result in results.items()}
    if not entries or len(entries) < len(results):
        raise ValueError("results must hold at least one result, and each name once")
    return entries


def _entry(name: Any, result: Any) -> _Entry:
    def field(key: str, of: Any = result) -> Any:
        return of.get(key) if isinstance(of, Mapping) else getattr(of, key, None)

    entry = {key: field(key) for key in ("status", *_COUNTS, *_VALUES, *_POINTS)}
    if entry["status"] is None:
        entry["success"] = field("success")
        if entry["fun"] is None and entry["x"] is None:
            raise TypeError(
                f"results[{name!r}] is a {type(result).__name__}, with no fun, x or status"
            )
    if field("numerator") is not None and (curve := field("curve")) is not None:
        entry["interval"] = [curve[0][0], curve[0][-1]]
    if entry["minima"] is not None:
        entry["minima"] = [field("fun", minimum) for minimum in entry["minima"]]
    if noise := field("noise"):
        entry["spread"] = {"fun": float(f"{noise:.1e}")}
    entry = {key: plain(value) for key, value in entry.items() if value is not None}
    for key in entry.keys() & {*_COUNTS, *_VALUES, *_POINTS}:
        try:
            _numbers(entry[key])
        except (KeyError, TypeError, ValueError):
            raise TypeError(
                f"{key} of results[{name!r}] must be a number or an array, not {entry[key]!r:.60}"
            ) from None
    return entry


def _shape(value: Any) -> tuple[int, ...]:
    """Of the plain form of a number or an array."""
    return (len(value), *_shape(value[0] if value else 0)) if isinstance(value, list) else ()


def _numbers(value: Any) -> Array:
    """The plain form of a number or an array, as a vector. A complex entry gives two."""
    if isinstance(value, dict):
        value = [value["real"], value["imag"]]
    if isinstance(value, list):
        return np.concatenate([np.empty(0), *map(_numbers, value)])
    return np.array([float(value)])


def _distances(a: Array, b: Array) -> Array:
    """|a - b|, with NaN and the infinities equal to themselves and far from all else."""
    with np.errstate(invalid="ignore", over="ignore"):
        is_same = (a == b) | (np.isnan(a) & np.isnan(b))
        return np.where(is_same, 0, np.where(np.isnan(a - b), np.inf, abs(a - b)))


def _widen(entry: _Entry, again: _Entry) -> None:
    for key in (*_COUNTS, *_VALUES, *_POINTS):
        old, new = _numbers(entry.get(key, [])), _numbers(again.get(key, []))
        moved = _distances(old, new).max(initial=0) if len(old) == len(new) else np.inf
        if entry.get("spread", {}).get(key, 0) < moved < np.inf:
            rounded = int(moved) if key in _COUNTS else float(f"{moved:.1e}")
            entry.setdefault("spread", {})[key] = rounded


def _changes(then: _Entry, now: _Entry, allowed: _Tolerances) -> Iterator[str]:
    for key in ("status", "success"):
        if then.get(key) != now.get(key):
            yield f"{key} {then.get(key)} -> {now.get(key)}"
    keys = _VALUES + _POINTS * (allowed.xtol is not None) + _COUNTS * (allowed.counts is not None)
    for key in keys:
        if (key in then) != (key in now):
            yield f"{key} {'is missing' if key in then else 'is new'}"
        if key not in then or key not in now:
            continue
        old, new = _numbers(then[key]), _numbers(now[key])
        if len(old) != len(new):
            yield f"{key} had {len(old)} numbers, and has {len(new)}"
            continue
        if _shape(then[key]) != _shape(now[key]):
            yield f"{key} had shape {_shape(then[key])}, and has {_shape(now[key])}"
            continue
        spread, sizes = then.get("spread", {}).get(key, 0), np.where(np.isfinite(old), abs(old), 0)
        if key in _COUNTS:
            band = max(_FEW_MORE, _SHARE_MORE * min(old[0], new[0]))
            limit = band * (allowed.counts == "close") + _SPREADS_OF_COUNTS * spread
        elif key in _VALUES:
            limit = allowed.rtol * sizes + allowed.atol + _SPREADS_OF_NUMBERS * spread
        else:
            largest = sizes.max(initial=0)
            sizes = np.maximum(sizes, max(min(largest, 1), _LEAST_SHARE * largest))
            limit = allowed.xtol * sizes + math.sqrt(allowed.atol)
            limit += _SPREADS_OF_NUMBERS * spread
        excess = _distances(old, new) - limit
        if (excess > 0).any():
            i = excess.argmax()
            place = f"[{i}]" if isinstance(then[key], list) else ""
            yield f"{key}{place} {old[i]:.15g} -> {new[i]:.15g}"


def _block(fields: Mapping[str, Any], indent: str, show: Any = str) -> str:
    lines = [f"{indent} {json.dumps(k, ensure_ascii=False)}: {show(v)}" for k, v in fields.items()]
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"


def _replace(path: Path, text: str) -> None:
    target = path.resolve()  # a link stays a link
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(text.encode())
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


class _RepeatedKeyError(ValueError):
    pass


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """JSON would keep the last of two equal keys, such as a bad merge leaves."""
    fields: dict[str, Any] = {}
    for key, value in pairs:
        if key in fields:
            raise _RepeatedKeyError(repr(key))
        fields[key] = value
    return fields


def _why_unreadable(data: bytes, error: ValueError) -> str:
    if isinstance(error, _RepeatedKeyError):
        return f"has the name or key {error} twice"
    if data.startswith(b"version https://git-lfs"):
        return "is a Git LFS pointer: run `git lfs pull`"
    if b"\n<<<<<<<" in b"\n" + data.removeprefix(codecs.BOM_UTF8):
        return "holds a merge conflict"
    if isinstance(error, UnicodeDecodeError) and error.end < len(data):
        return f"is not in UTF-8 ({error})"
    return f"is cut short, or is not JSON ({error})" if data.strip() else "is empty"


def _read(path: Path) -> dict[str, Any]:
    try:
        data = path.read_bytes()
    except FileNotFoundError:
        raise FileNotFoundError(
            f"the recording {path.absolute()} does not exist: make it with pyspona.testing.record"
        ) from None
    try:
        # From bytes, it finds the encoding and skips a BOM.
        document = json.loads(data, object_pairs_hook=_without_repeats)
    except ValueError as error:
        raise ValueError(f"the recording {path} {_why_unreadable(data, error)}") from None
    number = document.get("format") if isinstance(document, dict) else None
    if isinstance(number, int) and number > _FORMAT:
        raise ValueError(
            f"the recording {path} has the newer format {number}, and this pyspona reads "
            f"format {_FORMAT}: upgrade pyspona"
        )
    if number != _FORMAT or not all(
        isinstance(document.get(k), dict) for k in ("build", "results")
    ):
        raise ValueError(f"{path} is not a recording: it needs a format, a build and results")
    for name, entry in document["results"].items():
        try:
            for key in entry.keys() & {*_COUNTS, *_VALUES, *_POINTS}:
                _numbers(entry[key])
            entry["spread"] = {key: float(size) for key, size in entry.get("spread", {}).items()}
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise ValueError(f"the recording {path} is damaged at {name!r}: {error}") from None
    return dict(document)
