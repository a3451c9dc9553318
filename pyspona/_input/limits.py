"""Refusing a problem that is too large, before any of it is allocated."""

import mmap
import os
import time
from contextlib import suppress
from pathlib import Path

from .._extension import drivers

LARGEST_INDEX = 2**31 - 1
#: Smaller needs are not worth the time that it takes to read the limits.
_WORTH_CHECKING = 2**24
_SMALL = 100_000
_VECTORS = 100  #: of length n, that the limited-memory method holds
#: OpenBLAS maps a buffer of up to this size on first use. If it cannot, it tries again for ever.
_BLAS_BUFFER = 2**27 + 2**20
_THREAD_START = 0.02  #: seconds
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


def _reserve_blas_buffer() -> bool:
    # Each thread of OpenBLAS takes a free buffer for good when it starts, so ours must come later.
    time.sleep(_THREAD_START)
    if drivers.uses_blas() and not _can_map(_BLAS_BUFFER):
        return False
    drivers.wake_blas()
    return True


_has_blas_buffer = _reserve_blas_buffer()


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


def is_small(entries: int) -> bool:
    """Whether matrices of so many entries need no check at all."""
    return _has_blas_buffer and entries < _SMALL


def check_problem(n: int, rows: int, copies: int = 1, is_square: bool = True) -> None:
    """Refuse n variables under `rows` rows, which are held `copies` times beside n by n arrays."""
    global _has_blas_buffer
    if not _has_blas_buffer:
        _has_blas_buffer = _reserve_blas_buffer()
        if not _has_blas_buffer:
            raise MemoryError(
                "the limit on this process's memory leaves BLAS no room for its buffer"
            )
    if n * (n + rows) < _SMALL:
        return
    total = (8 * n if is_square else _VECTORS) * n + copies * n * rows + 12 * rows
    if is_square:
        check_size(f"a {n} by {2 * n} work matrix", 2 * n * (n + 20), total)
    check_size(f"the {rows} by {n} matrix of rows", max(n, 2) * rows + 2 * n, total)
