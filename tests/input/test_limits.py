import subprocess
import sys

import numpy as np
import pytest

from pyspona import check_jacobian, fir, solve_qp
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
@pytest.mark.parametrize("before_buffer", [False, True])
def test_little_address_space_gives_an_answer_or_memory_error(tmp_path, before_buffer):
    limit = (
        "used = int(open('/proc/self/statm').read().split()[0]) * resource.getpagesize()\n"
        "resource.setrlimit(resource.RLIMIT_AS, (used + 100 * 2**20, -1))\n"
    )
    # The first of these imports the package, which takes the buffer of BLAS if it can.
    load = "import pyspona\n" + limit
    if before_buffer:
        load = (
            "class Hook:\n"
            "    def find_spec(self, name, *_):\n"
            "        if name == 'pyspona._input.limits':\n"
            "            import pyspona._extension\n"
            f"            exec({limit!r})\n"
            "sys.meta_path.insert(0, Hook())\nimport pyspona\n"
        )
    script = (
        f"import resource, sys, numpy as np\n{load}"
        "try: print(pyspona.solve_qp(np.eye(200), np.ones(200), lb=-0.5).fun)\n"
        "except MemoryError: print('refused')"
    )
    output = subprocess.check_output([sys.executable, "-c", script], timeout=60, cwd=tmp_path)
    assert output.strip() in [b"-75.0", b"refused"][: 1 + before_buffer]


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
