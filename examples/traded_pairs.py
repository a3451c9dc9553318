"""The portfolio of Buša 2012, Section 2: currency pairs traded long or short on margin.

The figures are made up. Asset 0 is the deposit currency, and a position v in the pair (a, b) moves
the share v of wealth from asset b to asset a, so that the shares are w = deposit + M v.
"""

import numpy as np

import pyspona

PAIRS = [(1, 0), (2, 0), (3, 1)]
margins = np.array([0.2, 0.25, 0.5])
returns = np.array([0.0, 0.03, -0.02, 0.05])
volatilities = np.array([0.01, 0.08, 0.10, 0.15])
covariance = np.outer(volatilities, volatilities) * (0.3 + 0.7 * np.eye(4))

deposit = np.eye(4)[0]
M = np.transpose([np.eye(4)[bought] - np.eye(4)[sold] for bought, sold in PAIRS])

# The least variance with a return of at least 14%, and sum(margins * |v|) <= 1 as in (1).
portfolio = pyspona.solve_abs_qp(
    C=M.T @ covariance @ M,
    c=M.T @ covariance @ deposit,
    Q=[margins, np.zeros(3)],
    P=[np.zeros(3), -returns @ M],
    s=[1, returns @ deposit - 0.14],
)

shares = deposit + M @ portfolio.x
print("positions:", portfolio.x.round(4))
print(f"margin used {margins @ abs(portfolio.x):.4f}, return {returns @ shares:.4f}")
print(f"volatility {np.sqrt(shares @ covariance @ shares):.4f}")
