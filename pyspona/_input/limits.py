"""Refusing a problem that is too large, before any of it is allocated."""

import mmap
import os
import threading
from contextlib import suppress
from pathlib import Path

from .._extension import drivers

try:
    import resource

    _UNLIMITED = resource.RLIM_INFINITY
except ImportError:  # Windows has no such limits
    resource = None  # type: ignore[assignment]

LARGEST_INDEX = 2**31 - 1
#: Smaller needs are not worth the time that it takes to read the limits.
_WORTH_CHECKING = 2**24
SMALL = 100_000  #: entries, below which a matrix needs no check of its size
_VECTORS = 100  #: of length n, that the limited-memory method holds
#: OpenBLAS maps a buffer of up to this size on first use. If it cannot, it tries again for ever.
_BLAS_BUFFER = 2**27 + 2**20
_LIMIT_FILES = {"": "memory.max", "memory": "memory.limit_in_bytes"}  # by controller: v2, and v1


def cgroup_limit(root: Path = Path("/")) -> float:
    """The least memory limit of this process's control groups and of all groups above them."""
    limits = [float("inf")]
    groups = ["0::/", "1:memory:/"]  # a container may see its own group as the root
    with suppress(OSError):
        groups += (root / "proc/self/cgroup").read_text().splitlines()
    for line in groups:
        controllers, _, group = line.partition(":")[2].partition(":")
        for controller in _LIMIT_FILES.keys() & controllers.split(","):
            for folder in (Path(group.lstrip("/")), *Path(group.lstrip("/")).parents):
                with suppress(OSError, ValueError):
                    file = root / "sys/fs/cgroup" / controller / folder / _LIMIT_FILES[controller]
                    limits.append(int(file.read_text()))
    return min(limits)


def _memory_in_bytes() -> float:
    with suppress(AttributeError, OSError, ValueError):
        return min(cgroup_limit(), os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    return cgroup_limit()


def _can_map(size: int) -> bool:
    """Whether limits such as `ulimit -v` leave this much address space. No page is touched."""
    private = {"flags": mmap.MAP_PRIVATE} if hasattr(mmap, "MAP_PRIVATE") else {}
    try:
        mmap.mmap(-1, size, **private).close()
    except (OSError, OverflowError):
        return False
    return True


def has_address_limit() -> bool:
    return resource is not None and resource.getrlimit(resource.RLIMIT_AS)[0] != _UNLIMITED


def _check_blas_buffers() -> None:
    """Any running thread may be about to call BLAS, and each then needs a buffer of its own."""
    threads = threading.active_count()
    if drivers.uses_blas() and not _can_map(threads * _BLAS_BUFFER):
        raise MemoryError(
            f"the limit on this process's address space (ulimit -v) leaves BLAS no room for its "
            f"buffers: each running thread needs {_BLAS_BUFFER >> 20} MiB, and there are {threads}"
        )


def most_entries(copies: int) -> float:
    """The size above which `check_size` refuses an array that is held so many times."""
    return min(LARGEST_INDEX, _memory_in_bytes() / (8 * copies))


def check_size(name: str, entries: int, total: int = 0) -> None:
    """Refuse an array of `entries` numbers, or work that needs `total` numbers in all."""
    needed = 8 * max(entries, total)
    if entries > LARGEST_INDEX:
        raise MemoryError(
            f"the problem is too large: {name} would have {entries:,} entries, "
            f"and 32-bit indices allow {LARGEST_INDEX:,}"
        )
    if needed < _WORTH_CHECKING:
        return
    need = f"the problem is too large: {name} and its work arrays need {needed / 2**30:.2f} GiB"
    if needed > (memory := _memory_in_bytes()):
        raise MemoryError(f"{need}, and there are {memory / 2**30:.2f} GiB of memory")
    if not _can_map(needed):
        raise MemoryError(f"{need}, and this process may not have that much more")


def check_problem(n: int, rows: int, copies: int = 1, is_square: bool = True) -> None:
    """Refuse n variables under `rows` rows, which are held `copies` times beside n by n arrays."""
    if has_address_limit():
        _check_blas_buffers()
    if n * (n + rows) < SMALL:
        return
    total = (8 * n if is_square else _VECTORS) * n + copies * n * rows + 12 * rows
    if is_square:
        check_size(f"a {n} by {2 * n} work matrix", 2 * n * (n + 20), total)
    check_size(f"the {rows} by {n} matrix of rows", max(n, 2) * rows + 2 * n, total)
