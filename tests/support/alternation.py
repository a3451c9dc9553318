"""The alternation theorem as a check."""

import numpy as np


def assert_best(errors, claimed, peaks):
    """The error is as claimed, and alternates so often within 0.2% of its maximum."""
    top = abs(errors).max()
    signs = np.sign(errors[abs(errors) >= 0.998 * top])
    assert abs(claimed / top - 1) <= 1e-3
    assert 1 + np.count_nonzero(np.diff(signs)) >= peaks
