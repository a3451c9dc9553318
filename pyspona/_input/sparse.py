"""Sparse matrices. SciPy is imported only once the caller has passed one, or asked for its use."""

from typing import Any

import numpy as np

from .arrays import matrix, vector


def is_sparse(value: Any) -> bool:
    return hasattr(value, "tocsr") and value.ndim == 2 and value.dtype.kind != "c"


def scipy_sparse(user: str) -> Any:
    try:
        from scipy import sparse
    except ImportError as error:
        raise ImportError(f"{user} needs SciPy: run `pip install scipy`") from error
    return sparse


def sparse_matrix(
    value: Any, name: str, columns: int | None = None, rows: int | None = None
) -> Any:
    """A finite copy in CSR form, with its entries in order."""
    if not is_sparse(value):
        value = matrix(value, name, columns, rows)
    copy = scipy_sparse(name).csr_array(value, dtype=float, copy=True)
    wanted = (rows or copy.shape[0], columns or copy.shape[1])
    if copy.shape != wanted:
        raise ValueError(f"{name} must have shape {wanted}, but has shape {copy.shape}")
    copy.sum_duplicates()
    vector(copy.data, name)
    return copy


def scaled_rows(rows: Any, factors: Any) -> Any:
    """Of a dense or a sparse matrix."""
    if is_sparse(rows):
        return scipy_sparse("").diags_array(np.asarray(factors)) @ rows
    return factors[:, None] * rows
