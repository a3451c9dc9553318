"""Refusing a problem that is too large, before any of it is allocated."""

import os
from contextlib import suppress
from pathlib import Path

LARGEST_INDEX = 2**31 - 1


def _memory_in_bytes() -> float:
    sizes = [float("inf")]
    with suppress(AttributeError, OSError, ValueError):
        sizes.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError, ValueError):
        sizes.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    with suppress(ImportError):
        import resource

        if (address_space := resource.getrlimit(resource.RLIMIT_AS)[0]) > 0:
            sizes.append(address_space)
    return min(sizes)


def check_size(name: str, entries: int, total: int = 0) -> None:
    """Refuse an array of `entries` numbers, or work that needs `total` numbers in all."""
    needed = 8 * max(entries, total)
    if entries > LARGEST_INDEX:
        raise MemoryError(
            f"the problem is too large: {name} would have {entries:,} entries, "
            f"and 32-bit indices allow {LARGEST_INDEX:,}"
        )
    if needed > 1e8 and needed > _memory_in_bytes():
        raise MemoryError(
            f"the problem is too large: it needs about {needed / 2**30:.1f} GiB for {name} and "
            f"its work arrays, and there are {_memory_in_bytes() / 2**30:.1f} GiB of memory"
        )


def check_problem(n: int, rows: int, copies: int = 1) -> None:
    """Refuse n variables under `rows` rows, which are held `copies` times."""
    if n * (n + rows) < 100_000:
        return
    total = 8 * n * n + copies * n * rows + 12 * rows
    check_size(f"a {n} by {2 * n} work matrix", 2 * n * (n + 20), total)
    check_size(f"the {rows} by {n} matrix of rows", max(n, 2) * rows + 2 * n, total)
