"""Starts, constraints and published results, from Lukšan and Vlček, report V-798."""

from typing import Any

import numpy as np
from numpy import inf

from .._input.constraints import LinearConstraint
from . import _approximation as approximation
from . import _programs as programs
from ._algebra import Formula
from ._problem import Counts, PairedBounds, Problem

#: lower, the coefficients by variable (numbered from 1), upper.
Row = tuple[float, dict[int, float], float]


def _problem(
    name: str,
    formula: Formula,
    best: float,
    pmin: tuple[int, int, int],
    x0: list[float],
    lower: Any = -inf,
    upper: Any = inf,
    rows: list[Row] | None = None,
    **rest: Any,
) -> Problem:
    n = len(x0)
    if rows:
        low, terms, high = zip(*rows, strict=True)
        normals = np.array([[row.get(j + 1, 0) for j in range(n)] for row in terms], float)
        rest["constraints"] = (LinearConstraint(normals, np.array(low), np.array(high)),)
    bounds = PairedBounds(np.full(n, lower, float), np.full(n, upper, float))
    return Problem(name, formula, np.array(x0, float), best, Counts(*pmin), bounds=bounds, **rest)


_PENTAGON_SIDES = [(np.sin(0.4 * np.pi * k), np.cos(0.4 * np.pi * k)) for k in range(5)]

# fmt: off
CATALOGUE = (
    _problem("CB2", programs.cb2, 1.952224493871, (7, 8, 8), x0=[2, 2], label="U1"),
    _problem("WF", programs.wf, 0, (7, 8, 8), x0=[3, 1]),
    _problem("SPIRAL", programs.spiral, 0, (93, 195, 94), x0=[1.41831, -4.79462]),
    _problem("EVD52", programs.evd52, 3.5997193, (13, 15, 14), x0=[1, 1, 1]),
    _problem("RosenSuzuki", programs.rosen_suzuki, -44, (11, 16, 12), x0=[0, 0, 0, 0], label="U2"),
    _problem("Polak6", programs.polak6, -44, (12, 21, 13), x0=[0, 0, 0, 0]),
    _problem("PBC3", approximation.pbc3, 0.0042021427, (8, 9, 9), x0=[1, 1, 1], absolute=True),
    _problem("Bard", approximation.bard, 0.050816327, (5, 6, 6), x0=[1, 1, 1], absolute=True),
    _problem("KowalikOsborne", approximation.kowalik_osborne, 0.0080843684, (10, 12, 11),
             x0=[0.25, 0.39, 0.415, 0.39], absolute=True),
    _problem("Davidon2", approximation.davidon2, 115.70644, (11, 11, 11),
             x0=[25, 5, -5, -1], absolute=True),
    _problem("OET5", approximation.oet5, 0.0026359735, (35, 113, 36),
             x0=[1, 1, 1, 1], absolute=True),
    _problem("OET6", approximation.oet6, 0.0020160753794, (34, 86, 35),
             x0=[1, 1, -3, -1], absolute=True),
    _problem("GAMMA", approximation.gamma, 1.1987099543e-07, (7, 8, 8),
             x0=[1, 1, 10, 1], absolute=True),
    _problem("EXP", approximation.rational_exp, 0.0001223712511504, (6, 8, 7),
             x0=[0.5, 0, 0, 0, 0], label="U3", absolute=True),
    _problem("PBC1", approximation.pbc1, 0.022340496, (16, 37, 16),
             x0=[0, -1, 10, 1, 10], absolute=True),
    _problem("EVD61", approximation.evd61, 0.034904927, (21, 53, 22),
             x0=[2, 2, 7, 0, -2, 1], absolute=True),
    _problem("Transformer", approximation.transformer, 0.1972906269227, (11, 15, 12),
             x0=[0.8, 1.5, 1.2, 3, 0.8, 6], label="U4"),
    _problem("Filter", approximation.digital_filter, 0.0061852848, (17, 86, 18),
             x0=[0, 1, 0, -0.15, 0, -0.68, 0, -0.72, 0.37], absolute=True),
    _problem("Wong1", programs.wong1, 680.6300573744, (19, 33, 20),
             x0=[1, 2, 0, 4, 0, 1, 1], label="U5"),
    _problem("Wong2", programs.wong2, 24.30620906818, (13, 19, 14),
             x0=[2, 3, 5, 5, 1, 2, 7, 3, 6, 10], label="U6"),
    _problem("Wong3", programs.wong3, 133.7282761678, (19, 26, 20),
             x0=[2, 3, 5, 5, 1, 2, 7, 3, 6, 10, 2, 2, 6, 15, 1, 2, 1, 2, 1, 3], label="U7"),
    _problem("Polak2", programs.polak2, 54.59815, (37, 53, 38), x0=[100] + [0.1] * 9),
    _problem("Polak3", programs.polak3, 261.08258, (21, 31, 22), x0=[1] * 11),
    _problem("Watson", approximation.watson, 3.9612399128e-11, (18, 20, 19),
             x0=[0] * 20, absolute=True),
    _problem("Osborne2", approximation.osborne2, 0.048027400713, (80, 327, 81),
             x0=[1.3, 0.65, 0.65, 0.7, 0.6, 3, 5, 7, 2, 4.5, 5.5], absolute=True),
    _problem("MAD1", programs.mad1, -0.3896595160972, (6, 7, 7),
             x0=[1, 2], label="L1",
             rows=[(0.5, {1: 1, 2: 1}, inf)]),
    _problem("MAD2", programs.mad1, -0.3303571428571, (5, 5, 5),
             x0=[-2, -1], label="L2",
             rows=[(-inf, {1: 3, 2: 1}, -2.5)]),
    _problem("MAD4", programs.mad4, -0.4489107861066, (8, 8, 8),
             x0=[-1, 0.01], label="L3",
             lower=[-inf, 0.01],
             rows=[(-0.5, {1: 0.05, 2: -1}, inf)]),
    _problem("MAD5", programs.mad4, -0.4292806146198, (75, 75, 75),
             x0=[-1, 3], label="L4",
             lower=[-inf, 0.01],
             rows=[(1, {1: -0.9, 2: 1}, inf)]),
    _problem("PENTAGON", programs.pentagon, -1.8596187, (9, 9, 9),
             x0=[-1, 0, 0, -1, 1, 1],
             rows=[(-inf, {j: a, j + 1: b}, 1) for j in (1, 3, 5) for a, b in _PENTAGON_SIDES]),
    _problem("MAD6", approximation.antenna_array, 0.1018308887586, (7, 9, 8),
             x0=[0.5, 1, 1.5, 2, 2.5, 3, 3.5], label="L5", absolute=True,
             _jacobian=approximation.antenna_array_jacobian,
             lower=[0.4, -inf, -inf, -inf, -inf, -inf, 3.5],
             upper=[inf, inf, inf, inf, inf, inf, 3.5],
             rows=[*((0.4, {j: -1.0, j + 1: 1.0}, inf) for j in range(1, 7)),
                   (1, {4: -1, 6: 1}, 1)]),
    _problem("EQUIL", programs.equil, 0, (7, 10, 8),
             x0=[0.125] * 8,
             lower=[1e-08] * 8,
             rows=[(1, {1: 1, 2: 1, 3: 1, 4: 1, 5: 1, 6: 1, 7: 1, 8: 1}, 1)]),
    _problem("Wong2L", programs.wong2_nonlinear_part, 24.306209, (15, 23, 16),
             x0=[2, 3, 5, 5, 1, 2, 7, 3, 6, 10],
             rows=[(-inf, {1: 4, 2: 5, 7: -3, 8: 9}, 105),
                   (-inf, {1: 10, 2: -8, 7: -17, 8: 2}, 0),
                   (-inf, {1: -8, 2: 2, 9: 5, 10: -2}, 12)]),
    _problem("Wong3L", programs.wong3_nonlinear_part, 133.72828, (21, 29, 22),
             x0=[2, 3, 5, 5, 1, 2, 7, 3, 6, 10, 2, 2, 6, 15, 1, 2, 1, 2, 1, 3],
             rows=[(-inf, {1: 4, 2: 5, 7: -3, 8: 9}, 105),
                   (-inf, {1: 10, 2: -8, 7: -17, 8: 2}, 0),
                   (-inf, {1: -8, 2: 2, 9: 5, 10: -2}, 12),
                   (-inf, {1: 1, 2: 1, 11: 4, 12: -21}, 0)]),
    _problem("MAD8", programs.mad8, 0.506948, (15, 16, 15),
             x0=[100] * 20, absolute=True,
             lower=[0.5] * 10 + [-inf] * 10),
    _problem("BPfilter", approximation.band_pass_filter, 0.00027607723688, (15, 20, 16),
             x0=[0.0398, 9.68e-05, 0.000103, 0.0389, 1.01, 0.968, 1.03, 0.988, -11.6],
                   absolute=True,
             lower=[0] * 8 + [-inf],
             rows=[(0, {j: 1e4, j + 4: -1}, inf) for j in range(1, 5)]),
    _problem("HS114", programs.hs114, -1768.807, (154, 850, 155),
             x0=[1745, 12000, 110, 3048, 1974, 89.2, 92.8, 8, 3.6, 145],
             lower=[1e-05, 1e-05, 1e-05, 1e-05, 1e-05, 85, 90, 3, 1.2, 140],
             upper=[2000, 16000, 120, 5000, 2000, 93, 95, 12, 4, 160],
             rows=[(-inf, {9: 0.9, 10: 0.222}, 35.82), (35.82, {9: 1 / 0.9, 10: 0.222}, inf),
                   (133, {7: 3, 10: -0.99}, inf), (-inf, {7: 3, 10: -1 / 0.99}, 133),
                   (0, {1: -1, 4: 1.22, 5: -1}, 0)]),
    _problem("Dembo3", programs.dembo3, 1227.2261, (15, 22, 16),
             x0=[1745, 110, 3048, 89, 92, 8, 145],
             lower=[1, 1, 1, 85, 90, 3, 145],
             upper=[2000, 120, 5000, 93, 95, 12, 162],
             rows=[(-inf, {5: 0.022556, 7: -0.007595}, 1), (-inf, {1: -0.0005, 3: 0.00061}, 1)]),
    _problem("Dembo5", programs.dembo5, 7049.248, (148, 273, 149),
             x0=[5000, 5000, 5000, 200, 350, 150, 225, 425],
             lower=[100, 1000, 1000, 10, 10, 10, 10, 10],
             upper=[10000] * 3 + [1000] * 5,
             rows=[(-inf, {4: 0.0025, 6: 0.0025}, 1),
                   (-inf, {4: -0.0025, 5: 0.0025, 7: 0.0025}, 1), (-inf, {5: -0.01, 8: 0.01}, 1)]),
    _problem("Dembo7", programs.dembo7, 174.78699, (62, 107, 63),
             x0=[0.8, 0.83, 0.85, 0.87, 0.9, 0.1, 0.12, 0.19, 0.25, 0.29, 512, 13.1, 71.8, 640,
                   650, 5.7],
             lower=[0.1, 0.1, 0.1, 0.1, 0.9, 0.0001, 0.1, 0.1, 0.1, 0.1, 1, 1e-06, 1, 500, 500,
                   1e-06],
             upper=[0.9, 0.9, 0.9, 0.9, 1, 0.1, 0.9, 0.9, 0.9, 0.9, 10000, 5000, 5000, 10000,
                   10000, 5000],
             rows=[(-inf, {11: 0.002, 12: -0.002}, 1)]),
)
