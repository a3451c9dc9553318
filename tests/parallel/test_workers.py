import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from dask.distributed import Client, LocalCluster

from pyspona import Bounds, NonlinearConstraint, fit, minimax, multistart, problems
from pyspona._parallel.workers import read_workers

PROBLEM = problems.get("U4")


@pytest.fixture(scope="module", params=["processes", "threads", "dask"])
def workers(request):
    if request.param == "processes":
        yield 2
    elif request.param == "threads":
        with ThreadPoolExecutor(2) as pool:
            yield pool.map
    else:
        options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
        with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
            yield client.map


@pytest.mark.parametrize("jac", [None, "3-point"])
def test_differences_equal_the_serial_ones(workers, jac):
    serial, spread = (PROBLEM.solve(jac=jac, workers=w) for w in (None, workers))
    assert (spread.x == serial.x).all()
    assert spread.nfev == serial.nfev


def test_starts_equal_the_serial_ones(workers):
    box = Bounds(PROBLEM.x0 / 2, PROBLEM.x0 * 2)
    serial, spread = (
        multistart(PROBLEM.fun, box, jac=PROBLEM.jac, n_starts=6, workers=w)
        for w in (None, workers)
    )
    assert [m.x.tolist() for m in spread] == [m.x.tolist() for m in serial]
    assert spread.counts == serial.counts


def test_lambdas_work_and_their_exceptions_come_back(workers):
    assert fit(lambda t, a: a * t, [1, 2], [1, 5], workers=workers).x == pytest.approx([2])
    with pytest.raises(ZeroDivisionError):
        minimax(lambda x: [1 / int(x[0] == 1)], [1], workers=workers)


def test_an_integer_means_other_processes(tmp_path):
    def fun(x):
        (tmp_path / str(os.getpid())).touch()
        return np.square(x - 1)

    minimax(fun, [0, 3], workers=2, maxiter=1)
    assert len(list(tmp_path.iterdir())) > 1


def test_a_function_that_reads_a_file_is_run_again(workers, tmp_path):
    def fun(x):
        return (x - float((tmp_path / "centre").read_text())) ** 2

    for centre in (1, 2):
        (tmp_path / "centre").write_text(str(centre))
        assert multistart(fun, [(0, 3)], n_starts=2, workers=workers).x == pytest.approx([centre])


def test_each_batch_is_a_task_of_its_own():
    tasks = []

    def spy(task, items):
        tasks.append(pickle.dumps(task))
        return map(task, items)

    for _ in range(2):
        multistart(np.square, [(0, 3)], n_starts=1, workers=spy)
    assert tasks[0] != tasks[1]


def test_an_exception_with_two_arguments_costs_one_start(workers):
    class Diverged(Exception):
        def __init__(self, step, reason):
            super().__init__(f"step {step}: {reason}")
            self.step = step

    def fun(x):
        if x[0] < 0:
            raise Diverged(7, "too stiff")
        return (x - 1) ** 2 + 1

    found = multistart(fun, [(-2, 2)], n_starts=4, workers=workers)
    assert found.fun == pytest.approx(1)
    assert len(found.failures) >= 2
    assert all("step 7: too stiff" in str(error) for error in found.failures.values())


def test_a_dead_worker_costs_one_start():
    found = multistart(
        lambda x: os._exit(3) if x[0] < -1 else (x - 1) ** 2 + 1, [(-2, 2)], n_starts=4, workers=2
    )
    assert found.counts == [3]
    assert ["exit code 3" in str(error) for error in found.failures.values()] == [True]


def test_constraints_share_the_workers(tmp_path):
    def limit(x):
        (tmp_path / str(os.getpid())).touch()
        return x @ x

    minimax(
        np.sum, [0, 3], constraints=[NonlinearConstraint(limit, ub=k) for k in (2, 3, 4)], workers=2
    )
    assert len(list(tmp_path.iterdir())) == 3


def test_all_cores_are_those_that_may_be_used(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 5, 6}, raising=False)
    assert read_workers(-1) == 3


def test_no_fork_beside_another_thread(monkeypatch):
    monkeypatch.delattr(os, "fork")
    done = threading.Event()
    threading.Thread(target=done.wait).start()
    try:
        assert fit(lambda t, a: a * t, [1, 2], [1, 5], workers=2).x == pytest.approx([2])
    finally:
        done.set()


def start_script(text, folder, joblib):
    hidden = "" if joblib else "sys.modules['joblib'] = None\n"
    script = f"import multiprocessing, os, sys, time\n{hidden}import pyspona\n{text}"
    return subprocess.Popen(
        [sys.executable, "-c", script], cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.PIPE
    )


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
@pytest.mark.parametrize("joblib", [False, True])
def test_a_function_from_a_notebook_under_forkserver(tmp_path, joblib):
    text = (
        "multiprocessing.set_start_method('forkserver')\n"
        "def f(x): return (x - 1) ** 2 + 3\n"
        "print(round(pyspona.minimax(f, [0, 0], workers=2).fun, 6))"
    )
    assert start_script(text, tmp_path, joblib).communicate(timeout=60)[0].strip() == b"3.0"


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
@pytest.mark.parametrize("method", ["fork", "forkserver"])
def test_a_signal_ends_the_workers_too(tmp_path, number, method):
    text = (
        f"multiprocessing.set_start_method('{method}')\n"
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "def f(x): open(str(os.getpid()), 'w'); time.sleep(600)\n"
        "pyspona.multistart(f, [(0, 1)], workers=2)"
    )
    parent = start_script(text, tmp_path, joblib=True)
    while len(list(tmp_path.iterdir())) < 2 and parent.poll() is None:
        time.sleep(0.02)
    parent.send_signal(number)
    # The pipes close only when the workers, which share them, have ended.
    parent.communicate(timeout=60)
    assert (parent.returncode, len(list(tmp_path.iterdir()))) == (-number, 2)


# A thread that Python does not know of holds a lock for good, as OpenMP's may at a fork.
NATIVE_THREAD = """
import ctypes
libc = ctypes.CDLL(None)
libc.pthread_create(ctypes.byref(ctypes.c_ulong()), None, libc.pause, None)
forked = []
os.register_at_fork(after_in_child=lambda: forked.append(True))
"""
SOLVE = """
def f(x, forked=forked):
    assert not forked
    open(f"pid{os.getpid()}", "w").close()
    return (x - 1) ** 2 + 3
"""


def run_file(text, folder, joblib, threads="1"):
    """The output, the warnings, and how many processes called f."""
    hidden = "" if joblib else "sys.modules['joblib'] = None\n"
    (folder / "script.py").write_text(f"import os, sys\n{hidden}import pyspona\n{text}")
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=folder, capture_output=True, text=True, timeout=60,
        env=os.environ | {"OPENBLAS_NUM_THREADS": threads},
    )  # fmt: skip
    return done.stdout.split(), done.stderr, len(list(folder.glob("pid*")))


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
@pytest.mark.parametrize(
    ("joblib", "opening", "fun", "processes"),
    [
        (True, "", "lambda x: f(x)", 3),
        (False, "if __name__ == '__main__': ", "f", 3),
        (False, "", "f", 1),
        (False, "", "lambda x: f(x)", 1),
        (False, "if __name__ == '__main__':\n  def g(x): return f(x)\n  ", "g", 1),
    ],
)
def test_no_fork_beside_a_native_thread(tmp_path, joblib, opening, fun, processes):
    call = f"{opening}print(round(pyspona.minimax({fun}, [0, 0], workers=2).fun, 6))"
    output, warned, used = run_file(NATIVE_THREAD + SOLVE + call, tmp_path, joblib)
    assert (output, used) == (["3.0"], processes)
    assert ("starts no processes" in warned) == (processes == 1)


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
def test_the_threads_of_blas_do_not_keep_a_lambda_from_its_workers(tmp_path):
    text = (
        "import multiprocessing; multiprocessing.set_start_method('fork')\n"
        f"import numpy as np; np.ones((500, 500)) @ np.ones((500, 500)); forked = []{SOLVE}"
        "print(round(pyspona.minimax(lambda x: f(x), [0, 0], workers=2).fun, 6))"
    )
    assert run_file(text, tmp_path, joblib=False, threads="2") == (["3.0"], "", 3)


def test_an_integer_inside_another_worker(workers):
    def fun(x):
        return (x - 1) ** 2 + fit(lambda t, a: a * t, [1, 2], [1, 5], workers=2).fun

    found = multistart(
        fun, [(0, 3)], n_starts=1, workers=workers, jac=lambda x: 2 * x - 2, maxfev=2
    )
    assert [type(failure).__name__ for failure in found.failures.values()] == ["MinimaxResult"]
    assert found.fun == pytest.approx((found.x[0] - 1) ** 2 + 1)


@pytest.mark.parametrize(
    "call", ["multistart(model.fun, [(-5, 5)], workers=2)", "minimax(model.fun, [0], workers=2)"]
)
def test_a_new_process_that_sees_another_function_is_not_used(tmp_path, call):
    (tmp_path / "model.py").write_text("AIM = 0\ndef fun(x):\n    return (x - AIM) ** 2 + 1\n")
    (tmp_path / "script.py").write_text(
        "import multiprocessing, threading, model, pyspona\n"
        "if __name__ == '__main__':\n"
        "    threading.Thread(target=threading.Event().wait, daemon=True).start()  # so no fork\n"
        "    model.AIM = 3\n"
        f"    print(round(pyspona.{call}.x[0], 4))\n"
        "    multiprocessing.set_start_method('spawn')  # which is still free\n"
    )
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=60
    )
    assert (done.returncode, done.stdout.strip()) == (0, "3.0"), done.stderr
    assert "Pass them in args" in done.stderr
