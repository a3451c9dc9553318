"""Newton's equations, for w = (dx, dz) and the changes du of the multipliers:

    (H + shift) w + G'du = b,        G w - du / D = -q.

G holds the gradients of the sides. D is u / s for an inequality, and infinite for an equality.

To eliminate du from every side would give H + G'DG, in which a large D drowns H. So a stiff side
is kept in the system. Only a moderate weight c of it is eliminated, du = c (G w + q) + v:

    [ H + shift + G'CG    K'           ] [w]   [ b - G'Cq ]
    [ K                   -1 / (D - c) ] [v] = [ -q       ]

where K holds the kept rows of G, and c = D for the others. The term G'CG changes neither the
solution nor the inertia, but it makes pivoting needless (Golub and Greif 2003). A long row is kept
with c = 0, since it would fill the matrix. The level z, and any dense rows and columns, form a
border that a dense Schur complement takes in.

With a lean factoriser, the equalities have c = 0 too. Their pivots may then be bare regularisation,
so the factors are less accurate, and the inertia is less sure.

Both diagonal blocks are regularised for the factorisation, so that redundant equalities and idle
variables do no harm. The solution is then refined against the unformed equations.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._input.arrays import Array
from ..pattern import (
    FEW_ENTRIES,
    filled,
    numbered,
    only,
    row_of_entries,
    scale_rows,
    sizes_of,
    squares_of,
)
from ..sides import Sides
from .factor import Factoriser, factor_dense
from .krylov import conjugate_gradients, refine

#: The regularisation: of a variable, relative to its diagonal entry; of a kept side, relative to
#: 1 / c; and of a variable in long rows, relative to what those would add to its diagonal entry.
_OF_VARIABLES, _OF_SIDES, _IN_LONG_ROWS = 1e-14, 1e-12, 1e-10
_OF_LEAN_SIDES = 1e-10
_LEFT_IN = 1e-2  #: the share of the regularisation that refinement leaves in the equations
_STIFF = 100  #: an inequality is stiff if D is this many times its moderate weight
_SHORT = 10  #: a row with no more entries is always eliminated
_DENSE = 0.1  #: a row or column with more than this share of entries goes to the border


class Hessian(NamedTuple):
    matrix: Any = None  #: None for zero
    rest: Callable[[Array], Array] | None = None  #: the product with what the matrix lacks


class Layout:
    """How Jacobians of one pattern are cut into sparse and dense parts. Each part holds the places
    of its entries in the Jacobian."""

    def __init__(self, sides: Sides, jacobian: Any) -> None:
        self.sides, self.given, n = sides, jacobian, jacobian.shape[1]
        self.free = free = only(numbered(jacobian), sides.is_free[jacobian.indices])
        counts = np.diff(free.indptr)
        self.is_long = counts > _longest_to_eliminate(counts, n)
        self.is_dense = self.is_long & (counts > _DENSE * n)
        short = only(free, ~self.is_long.repeat(counts))
        most = max(FEW_ENTRIES, _DENSE * len(counts)) if n > FEW_ENTRIES else np.inf
        self.is_wide = np.bincount(short.indices, minlength=n) > most
        self.wide = self.is_wide.nonzero()[0]
        #: The rows that are not long: their wide columns, as rows, and the others.
        self.wide_columns = short.T.tocsr()[self.wide]
        self.core = only(short, ~self.is_wide[short.indices])
        self.transposed, self.core_transposed = free.T.tocsr(), self.core.T.tocsr()


class Slopes:
    """The gradients G of the sides at one point. `jacobian` lacks the fixed variables."""

    def __init__(self, layout: Layout, jacobian: Any) -> None:
        self.layout, self.sides, self.given = layout, layout.sides, jacobian
        self.n = jacobian.shape[1]
        self.jacobian = filled(layout.free, jacobian.data)
        self.transposed = filled(layout.transposed, jacobian.data)
        self.sizes = sizes_of(self.jacobian)

    def times(self, w: Array) -> Array:
        changes = self.sides.changes(self.jacobian @ w[:-1], w[:-1])
        changes[self.sides.of_functions] -= w[-1]
        return changes

    def transposed_times(self, u: Array) -> Array:
        of_rows, of_bounds = self.sides.by_rows(u)
        of_level = -u[self.sides.of_functions].sum()
        return np.concatenate([self.transposed @ of_rows + of_bounds, [of_level]])


def _longest_to_eliminate(counts: Any, n: int) -> int:
    """Keeping k rows costs about n k^2, and eliminating them up to n^3. So at most n / 2 are kept,
    and only those that are twice as long as the next.

    Rows of middling length, such as the sums over the rows and columns of a table, fill the matrix
    too. They are kept if they would make most of its entries, and more than their own k^2.
    """
    if (
        len(counts) > n // 2
        and 2 * (nth := np.partition(counts, -1 - n // 2)[-1 - n // 2]) > _SHORT
    ):
        return max(FEW_ENTRIES, 2 * int(nth))
    middling = counts[(counts > _SHORT) & (counts <= FEW_ENTRIES)].astype(float)
    return _SHORT if (middling**2).sum() > max(len(middling) ** 2, _SHORT * n) else FEW_ENTRIES


class NewtonSystem:
    """`d` is D for the inequalities, and `moderate` is c for every side. Without `keeps_stiff`,
    all short inequalities are eliminated, which is quicker and loses more."""

    def __init__(
        self,
        slopes: Slopes,
        hessian: Hessian,
        d: Array,
        moderate: Array,
        factoriser: Factoriser,
        keeps_stiff: bool,
    ) -> None:
        self._slopes, self._hessian, self._factoriser = slopes, hessian, factoriser
        sides, n = slopes.sides, slopes.n
        d = np.concatenate([d, np.full(sides.count - len(d), np.inf)])
        is_stiff = d > _STIFF * moderate
        is_long = sides.spread(slopes.layout.is_long, np.zeros(n, bool))
        is_kept = is_long | (is_stiff if keeps_stiff else np.isinf(d))
        is_kept[sides.of_bounds] = False
        kept = is_kept.nonzero()[0]
        is_dense = slopes.layout.is_dense[sides.places[kept]]
        #: The kept sides, the sparse ones first.
        self._kept = kept = np.concatenate([kept[~is_dense], kept[is_dense]])
        self._size = n + np.count_nonzero(~is_dense)  #: of the sparse block
        self.stiff = kept[is_stiff[kept] & (kept < sides.inequalities.stop)]
        self._eliminated = d.copy()
        is_bare = is_long | (np.isinf(d) & factoriser.is_lean)
        self._eliminated[kept] = np.where(is_bare[kept], 0, moderate[kept])
        self._softness = 1 / (d[kept] - self._eliminated[kept])
        self._of_sides = (_OF_LEAN_SIDES if factoriser.is_lean else _OF_SIDES) / moderate[kept]
        self.residual = 0.0  #: the largest that refinement has left, relative to the right side
        self._form()
        self._of_variables = _OF_VARIABLES * self._diagonal
        if is_bare.any():
            weights = sides.sums(is_bare * np.minimum(d, moderate))[0]
            self._of_variables[:n] += _IN_LONG_ROWS * (squares_of(slopes.transposed) @ weights)

    def _form(self) -> None:
        """Load the sparse block, and form the border: wide columns, z, and dense kept sides."""
        slopes, sides, hessian = self._slopes, self._slopes.sides, self._hessian.matrix
        layout, entries = slopes.layout, slopes.given.data
        n, wide, size, k = slopes.n, layout.wide, self._size, len(layout.wide)
        weights, self._of_bounds = sides.sums(self._eliminated)
        core_transposed = filled(layout.core_transposed, entries)
        matrix = core_transposed @ scale_rows(filled(layout.core, entries), weights)
        outer = k + 1 + len(self._kept) - (size - n)
        border, corner = np.zeros((outer, size)), np.zeros((outer, outer))
        of_functions = np.zeros(sides.count)
        of_functions[sides.of_functions] = self._eliminated[sides.of_functions]
        border[k, :n] = -(slopes.transposed @ sides.by_rows(of_functions)[0])
        corner[k, k] = of_functions.sum()
        diagonal = matrix.diagonal() + self._of_bounds
        if k:
            wide_columns = filled(layout.wide_columns, entries).toarray()
            weighted = wide_columns * weights
            border[:k, :n] = (core_transposed @ weighted.T).T
            border[:k, wide] = weighted @ wide_columns.T
            diagonal[wide] += border[np.arange(k), wide]
        if hessian is not None:
            diagonal += abs(hessian.diagonal())
            if k:
                border[:k, :n] += hessian[wide].toarray()
                is_wide = layout.is_wide[hessian.indices] | layout.is_wide[row_of_entries(hessian)]
                hessian = only(hessian, ~is_wide)
            matrix = matrix + hessian
        self._diagonal = np.append(diagonal, corner[k, k])
        self._rows = rows = None
        if len(self._kept):
            self._rows = scale_rows(
                slopes.jacobian[sides.places[self._kept]], sides.signs[self._kept]
            )
            self._levels = -1.0 * (self._kept < sides.of_functions.stop)
            border[k, n:], corner[k + 1 :, k] = np.split(self._levels, [size - n])
            rows = self._rows
            if outer > k + 1:
                border[k + 1 :, :n], rows = rows[size - n :].toarray(), rows[: size - n]
            if k:
                border[:k, n:] = rows[:, wide].toarray().T
                rows = only(rows, ~layout.is_wide[rows.indices])
        corner[:, :k] = border[:, wide]
        border[:, wide] = 0
        self._border, self._corner = border, np.tril(corner) + np.tril(corner, -1).T
        self._factoriser.load(matrix, rows if size > n else None)

    def factor(self, shift: float, metric: Array, regularisation: float) -> int:
        """Factor with shift * metric added to H, and the usual regularisation multiplied by the
        last argument. The result is the excess of negative eigenvalues over the kept sides. It is
        zero if H + shift + G'DG is positive definite on the null space of the equalities."""
        wide, n, size = self._slopes.layout.wide, self._slopes.n, self._size
        floor = regularisation * self._of_variables
        floor[:n] = np.where(floor[:n] > 0, floor[:n], _OF_VARIABLES * metric)
        floor[-1] = floor[-1] or _OF_VARIABLES * regularisation / self._softness.max()
        added = np.append(shift * metric, 0)
        self._added = added + _LEFT_IN * floor
        self._compliance = self._softness + _LEFT_IN * regularisation * self._of_sides
        of_w = added + floor + np.append(self._of_bounds, 0)
        of_v = -self._softness - regularisation * self._of_sides
        core = self._factoriser.factor(np.concatenate([of_w[:n], of_v[: size - n]]))
        if core is None:
            return 1
        self._core, self._solved = core.solve, core.solve(self._border.T).T
        schur = self._corner - self._border @ self._solved.T
        ends = np.concatenate([of_w[wide], of_w[n:], of_v[size - n :]])
        dense_sides = slice(len(wide) + 1, None)
        ends[dense_sides] -= regularisation * _OF_VARIABLES * abs(schur.diagonal()[dense_sides])
        outer = factor_dense(schur + np.diag(ends))
        if outer is None:
            return 1
        self._outer = outer.solve
        # Residuals are measured with each equation divided by the root of its pivot, roughly.
        pivots = self._diagonal + added + floor
        if self._rows is not None:
            of_rows = squares_of(self._rows) @ (1 / pivots[:n]) + self._levels**2 / pivots[n]
            pivots = np.concatenate([pivots, of_rows - of_v])
        self._scales = pivots**-0.5
        return core.negatives + outer.negatives - len(self._kept)

    def _solve_roughly(self, b: Array) -> Array:
        """By the factors alone. The unknowns are w and then v."""
        n, wide, size = self._slopes.n, self._slopes.layout.wide, self._size
        inner = self._core(np.concatenate([b[:n], b[n + 1 : size + 1]]))
        outer = self._outer(
            np.concatenate([b[wide], b[n : n + 1], b[size + 1 :]]) - self._border @ inner
        )
        inner -= outer @ self._solved
        inner[wide] = outer[: len(wide)]
        level, of_dense = outer[len(wide) : len(wide) + 1], outer[len(wide) + 1 :]
        return np.concatenate([inner[:n], level, inner[n:], of_dense])

    def _times(self, unknowns: Array) -> Array:
        """The product with the unformed matrix, less the rest of the Hessian."""
        n = self._slopes.n
        w, v = unknowns[: n + 1], unknowns[n + 1 :]
        changes = self._slopes.times(w)
        du = self._eliminated * changes
        du[self._kept] += v
        product = self._slopes.transposed_times(du) + self._added * w
        if self._hessian.matrix is not None:
            product[:n] += self._hessian.matrix @ w[:n]
        return np.concatenate([product, changes[self._kept] - self._compliance * v])

    def _solve_formed(self, b: Array) -> Array:
        x, residual = refine(self._times, self._solve_roughly, b, self._scales)
        self.residual = max(self.residual, residual)
        return x

    def solve(self, b: Array, q: Array) -> tuple[Array, Array, Array]:
        """w, G w and du. If the Hessian has a rest, this may raise NegativeCurvature."""
        n, rest = self._slopes.n, self._hessian.rest
        right = np.concatenate(
            [b - self._slopes.transposed_times(self._eliminated * q), -q[self._kept]]
        )
        if rest is None:
            unknowns = self._solve_formed(right)
        else:
            unknowns = conjugate_gradients(self._solve_formed, rest, right, n)
        w = unknowns[: n + 1]
        changes = self._slopes.times(w)
        du = self._eliminated * (changes + q)
        du[self._kept] += unknowns[n + 1 :]
        return w, changes, du

    def hessian_times(self, dx: Array) -> Array:
        """Without the shift."""
        matrix, rest = self._hessian
        product = 0 * dx if matrix is None else matrix @ dx
        return np.asarray(product if rest is None else product + rest(dx))

    def response(self, force: Array) -> Array:
        """The dx that a force on x causes, with no residuals and without the Hessian's rest."""
        n = self._slopes.n
        return self._solve_formed(np.concatenate([force, np.zeros(1 + len(self._kept))]))[:n]
