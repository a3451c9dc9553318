"""The order of elimination, against SuperLU's minimum degree."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import splu

from pyspona._extension import kernels

LINE = sparse.diags_array([1.0, 1], offsets=[-1, 1], shape=(30, 30))


def graph(kind):
    if kind == "mesh":
        return sparse.kronsum(LINE, LINE)
    rng, n = np.random.default_rng(0), 600
    ends = {"random": rng.integers(n, size=n), "tree": np.arange(n) // 2, "hub": np.zeros(n, int)}
    edges = sparse.coo_array((np.ones(n), (np.arange(n), ends[kind])), (n, n))
    return (edges + edges.T) @ (edges + edges.T) if kind == "random" else edges + edges.T


@pytest.mark.parametrize("kind", ["mesh", "random", "tree", "hub"])
def test_the_fill_is_near_that_of_a_peer(kind):
    links = sparse.csr_array(graph(kind))
    matrix = sparse.csr_array(links + sparse.diags_array(links.sum(axis=0) + 1))
    matrix.indices, matrix.indptr = matrix.indices.astype("i4"), matrix.indptr.astype("i4")
    places, fill = kernels.ldl_order(matrix.indptr, matrix.indices, np.inf, np.inf)
    assert sorted(places) == list(range(len(places)))
    order, symmetric = (
        places.argsort(),
        {"diag_pivot_thresh": 0, "options": {"SymmetricMode": True}},
    )
    ours = splu(matrix[order][:, order].tocsc(), "NATURAL", **symmetric).L.nnz
    assert (
        fill + len(places) <= ours <= 1.2 * splu(matrix.tocsc(), "MMD_AT_PLUS_A", **symmetric).L.nnz
    )
