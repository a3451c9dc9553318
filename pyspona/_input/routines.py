"""The address of a compiled routine, and as much of its signature as can be seen."""

import ctypes
import re
from typing import Any, NamedTuple

import numpy as np

#: The arguments of each convention, in C's terms.
_ARGUMENTS = {
    "c": ("int", "int", "double *", "double *", "void *"),
    "pmin": ("int *", "int *", "double *", "double *"),
}
_DECLARATIONS = {
    "c": "int f(int n, int m, const double *x, double *out, void *data)",
    "pmin": "SUBROUTINE FUN(NF, KA, X, FA) or DER(NF, KA, X, GA), in INTEGER and DOUBLE PRECISION",
}
CONVENTIONS = tuple(_ARGUMENTS)
#: Fortran compilers append an underscore to an external name, or put the module's name before it.
_FORTRAN_SYMBOL = re.compile(r"\w+_|__\w+_MOD_\w+|_QM\w+")


class _Seen(NamedTuple):
    address: int
    result: str | None = None
    arguments: tuple[str, ...] | None = None  #: None if they cannot be seen
    data: int = 0


def read_routine(routine: Any, name: str, convention: str) -> tuple[int, int]:
    """The address of the routine, and that of the data that comes with it."""
    seen = _look_at(routine, name, convention)
    if not seen.address:
        raise ValueError(f"{name} is a null pointer")
    if seen.arguments is not None and not _fits(seen, convention):
        raise _mismatch(
            name,
            f"is declared as {seen.result} f({', '.join(seen.arguments)})",
            convention,
            fits_other=any(_fits(seen, other) for other in CONVENTIONS),
        )
    return seen.address, seen.data


def read_pointer(data: Any) -> int:
    """The address that a C routine gets as its last argument."""
    if data is None:
        return 0
    if isinstance(data, np.ndarray) and data.flags.c_contiguous:
        return data.ctypes.data
    if _is_cffi(data):
        return int(_ffi().cast("uintptr_t", data))
    if _is_capsule(data):
        return _capsule(data).address
    if isinstance(data, ctypes.c_void_p | ctypes.c_char_p | ctypes._Pointer):
        return ctypes.cast(data, ctypes.c_void_p).value or 0
    try:
        return ctypes.addressof(data)
    except TypeError:
        raise TypeError(
            "data must be a NumPy array that is contiguous in C order, or an object or a pointer "
            f"of ctypes or cffi, not {data!r:.60}"
        ) from None


def _fits(seen: _Seen, convention: str) -> bool:
    given, wanted = seen.arguments or (), _ARGUMENTS[convention]
    if len(given) != len(wanted) or (convention == "c" and seen.result != "int"):
        return False
    return all(
        a == b or (a.endswith("*") and b.endswith("*") and "void *" in (a, b))
        for a, b in zip(given, wanted, strict=True)
    )


def _mismatch(name: str, fault: str, convention: str, fits_other: bool) -> TypeError:
    (other,) = set(CONVENTIONS) - {convention}
    advice = f" Write convention={other!r} for {_DECLARATIONS[other]}." if fits_other else ""
    return TypeError(
        f"{name} {fault}, but convention={convention!r} calls {_DECLARATIONS[convention]}.{advice}"
    )


def _look_at(routine: Any, name: str, convention: str) -> _Seen:
    if hasattr(routine, "function") and hasattr(routine, "user_data"):  # a LowLevelCallable
        seen = _look_at(routine.function, name, convention)
        return seen._replace(data=read_pointer(routine.user_data) or seen.data)
    if hasattr(routine, "address") and hasattr(routine, "ctypes"):  # numba's cfunc
        routine = routine.ctypes
    if isinstance(routine, ctypes._CFuncPtr):  # type: ignore[attr-defined]
        return _from_ctypes(routine, name, convention)
    if hasattr(routine, "_cpointer"):
        _check_f2py(routine.__doc__, name, convention)
        return _capsule(routine._cpointer)
    if _is_capsule(routine):
        return _capsule(routine)
    if _is_cffi(routine) and (kind := _ffi().typeof(routine)).kind == "function":
        return _declared(read_pointer(routine), kind.cname)
    raise TypeError(
        f"{name} must be a routine from ctypes, cffi (in API mode, ffi.addressof(lib, name)), "
        f"numba's cfunc or f2py, or a LowLevelCallable, not a {type(routine).__name__}. "
        "A Python function is passed as fun just as it is."
    )


def _from_ctypes(routine: Any, name: str, convention: str) -> _Seen:
    if routine._flags_ & ctypes._FUNCFLAG_PYTHONAPI:  # type: ignore[attr-defined]
        raise TypeError(f"{name} comes from a PyDLL, but it is called without the GIL: use CDLL")
    address = ctypes.cast(routine, ctypes.c_void_p).value or 0
    if routine.argtypes is not None:
        return _Seen(address, _c_name(routine.restype), tuple(map(_c_name, routine.argtypes)))
    if convention == "c" and _FORTRAN_SYMBOL.fullmatch(symbol := getattr(routine, "__name__", "")):
        fault = f"has no argtypes, and its name {symbol} is that of a Fortran routine"
        raise _mismatch(name, fault, convention, fits_other=True)
    return _Seen(address)


def _c_name(kind: Any) -> str:
    if hasattr(kind, "_dtype_"):  # from numpy.ctypeslib.ndpointer
        return _c_name(kind._dtype_ and np.ctypeslib.as_ctypes_type(kind._dtype_)) + " *"
    if hasattr(kind, "contents") or hasattr(kind, "_length_"):
        return _c_name(kind._type_) + " *"
    if kind is None or kind is ctypes.c_void_p:
        return "void *" if kind else "void"
    return str(kind.__name__).removeprefix("c_")


def _check_f2py(docstring: str, name: str, convention: str) -> None:
    """f2py lists the arguments, though not their order, nor a size that it was told to hide."""
    kinds = dict(re.findall(r"^(\w+) : (.*)", docstring, re.MULTILINE))
    counts = {"pmin": (3, 4), "c": (5, 6)}  # with a C function's result
    listed = f"has the arguments {', '.join(kinds)}"
    if len(kinds) not in counts[convention]:
        raise _mismatch(name, listed, convention, convention == "c" and len(kinds) in (3, 4))
    if set(re.findall(r"array\('(\w)'\)", " ".join(kinds.values()))) != {"d"}:
        raise _mismatch(name, "has no arrays, or some not in double precision", convention, False)
    extents = re.findall(r"with bounds \((.*)\)", "\n".join(kinds.values()))
    if any(re.search(r"f2py_\w+_d\d|(^|,):(,|$)", extent) for extent in extents):
        fault = "has an array of assumed shape, such as x(:), in place of x(n) or x(*)"
        raise _mismatch(name, fault, convention, False)
    if convention != "pmin":
        return
    # FA is one number and GA an array, and the only extent among the arguments is NF.
    arrays = sum(extent != "1" for extent in extents)
    is_miscounted = arrays > 1 if name == "values" else len(extents) < 2
    if is_miscounted or len(kinds.keys() & extents) > 1:
        fault = f"has arrays with the extents {', '.join(f'({e})' for e in extents)}"
        raise _mismatch(name, fault, convention, False)


def _declared(address: int, declaration: str, data: int = 0) -> _Seen:
    """From a declaration in C, such as "int(*)(int, double const *)"."""
    text = re.sub(r"\bconst\b|\(\*\)", "", declaration).replace("int32_t", "int")
    result, bracket, arguments = text.replace("*", " *").partition("(")
    if not bracket:
        return _Seen(address, data=data)
    kinds = [" ".join(kind.split()) for kind in (result, *arguments.rstrip(") ").split(","))]
    return _Seen(address, kinds[0], tuple(kinds[1:]), data)


def _is_capsule(item: Any) -> bool:
    return type(item).__name__ == "PyCapsule"


def _capsule(capsule: Any) -> _Seen:
    """By SciPy's convention, its name is the signature, and its context is the data."""

    def call(function: str, result: Any, *more: Any) -> Any:
        prototype = ctypes.PYFUNCTYPE(result, ctypes.py_object, *[ctypes.c_char_p] * len(more))
        return prototype((function, ctypes.pythonapi))(capsule, *more)

    name = call("PyCapsule_GetName", ctypes.c_char_p)
    address = call("PyCapsule_GetPointer", ctypes.c_void_p, name)
    data = call("PyCapsule_GetContext", ctypes.c_void_p)
    return _declared(address, (name or b"").decode(), data or 0)


def _is_cffi(item: Any) -> bool:
    return type(item).__module__ == "_cffi_backend"


def _ffi() -> Any:
    import cffi

    return cffi.FFI()
