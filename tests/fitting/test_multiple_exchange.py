"""A limit on pivots leaves a problem to the dual method, which is the peer here."""

import numpy as np
import pytest
from numpy.polynomial.chebyshev import chebvander

from pyspona import chebyshev


@pytest.mark.parametrize("n", [1, 5, 47, 48, 49, 130])
@pytest.mark.parametrize("order", ["sorted", "shuffled"])
def test_it_agrees_with_the_dual_method(n, order):
    t = np.cos(np.linspace(0, np.pi, 9 * n + 3))
    if order == "shuffled":
        np.random.default_rng(n).shuffle(t)
    A, b = chebvander(t, n - 1), abs(t - 0.2)
    result, peer = chebyshev(A, b), chebyshev(A, b, maxiter=10**6)
    assert result.fun == pytest.approx(peer.fun, rel=1e-11, abs=0)
    assert result.multipliers == pytest.approx(peer.multipliers, abs=1e-9)
    assert result.nit <= 12 or order == "shuffled"
