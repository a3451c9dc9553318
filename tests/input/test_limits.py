import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse

from pyspona import Status, chebyshev, check_jacobian, fir, solve_qp
from pyspona._extension import drivers
from pyspona._input.limits import cgroup_limit


@pytest.mark.parametrize(
    ("groups", "file"),
    [
        ("0::/", "memory.max"),
        ("0::/jobs/mine", "jobs/memory.max"),
        ("4:cpu,memory:/docker/abc", "memory/docker/abc/memory.limit_in_bytes"),
        ("4:memory:/docker/abc", "memory/memory.limit_in_bytes"),
    ],
)
def test_the_limit_of_any_enclosing_group_counts(tmp_path, groups, file):
    files = {
        "proc/self/cgroup": groups,
        "sys/fs/cgroup/jobs/mine/memory.max": "max",
        f"sys/fs/cgroup/{file}": "1000",
    }
    assert cgroup_limit(tmp_path) == np.inf
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert cgroup_limit(tmp_path) == 1000


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize(("spare", "expected"), [(100, b"refused"), (200, b""), (1000, b"-75.0")])
def test_little_address_space_gives_an_answer_or_memory_error(tmp_path, spare, expected):
    """With 200 MiB, one thread's buffer fits and a second's does not."""
    script = f"""
import resource, threading, numpy as np, pyspona
def solve():
    together.wait()
    try: print(pyspona.solve_qp(np.eye(200), np.ones(200), lb=np.full(200, -0.5)).fun)
    except MemoryError: print('refused')
together = threading.Barrier(3)
for _ in range(2): threading.Thread(target=solve).start()
used = int(open('/proc/self/statm').read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + {spare} * 2**20, -1))
together.wait()
"""
    output = subprocess.check_output([sys.executable, "-c", script], timeout=60, cwd=tmp_path)
    assert output.count(b"-75.0") + output.count(b"refused") == 2
    assert (expected if drivers.uses_blas() else b"-75.0") in output


def random_rows(n):
    rng = np.random.default_rng(0)
    places = np.arange(2 * n).repeat(3), rng.integers(n, size=6 * n)
    return sparse.csr_array((rng.normal(size=6 * n), places), (2 * n, n)), rng.normal(size=2 * n)


def test_a_factor_that_cannot_fit_is_refused(monkeypatch):
    monkeypatch.setattr("pyspona._input.limits._memory_in_bytes", lambda: 2**28)
    with pytest.raises(MemoryError, match="sparse factor"):
        chebyshev(*random_rows(20_000))


def test_the_time_limit_ends_a_factorisation():
    result = chebyshev(*random_rows(10_000), maxtime=0.5)
    assert (result.status, result.nit) == (Status.TIME_LIMIT, 0)


def test_no_check_calls_the_blas_of_numpy(monkeypatch):
    for name in ("vdot", "dot", "inner"):
        monkeypatch.delattr(np, name)
    assert solve_qp(np.eye(101), np.ones(101)).fun == -50.5


def test_check_jacobian_needs_memory_only_for_the_jacobian():
    assert check_jacobian(lambda x: x[-1] ** 2, lambda x: 2 * x * (x == 2), np.r_[np.ones(2999), 2])
    with pytest.raises(MemoryError, match="too large"):
        check_jacobian(lambda x: x, np.diag, np.ones(10**5))


def test_a_long_filter_needs_no_square_matrix(monkeypatch):
    monkeypatch.setattr("pyspona._input.limits._memory_in_bytes", lambda: 2**27)
    result = fir(4001, [0, 0.1, 0.101, 0.5], [1, 0])
    assert result.success
    assert abs(np.fft.rfft(result.x, 10**6)[101_000:]).max() == pytest.approx(result.fun, rel=1e-3)
