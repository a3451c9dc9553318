import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from dask.distributed import Client, LocalCluster

from pyspona import Bounds, fit, minimax, multistart, problems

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
