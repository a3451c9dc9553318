"""Functions whose values are spoiled."""

import zlib

import numpy as np


def with_noise(fun, level):
    def noisy(x):
        f = fun(x)
        return f + level * np.random.default_rng(zlib.crc32(x.tobytes())).standard_normal(len(f))

    return noisy


def printed(fun, digits):
    return lambda x: [float(f"{value:.{digits}g}") for value in np.atleast_1d(fun(x))]
