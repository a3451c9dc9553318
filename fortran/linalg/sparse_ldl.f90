!> A = L D L' for a sparse symmetric matrix, in a given order and without pivoting.
!>
!> Row k of L solves a triangular system with the rows above it:
!>
!>   L(:k-1, :k-1) y = A(:k-1, k),   L(k, j) = y_j / d_j,   d_k = A(k, k) - sum(L(k, j) y_j).
!>
!> The entries of y lie on the paths of the elimination tree from those of A(:k-1, k) up to k (Liu
!> 1990), so the pattern of L is known before any arithmetic. Indices count from zero, and a matrix
!> is held by columns: column j has the entries start(j) to start(j + 1) - 1.
module spona_sparse_ldl
  use, intrinsic :: iso_fortran_env, only: int64
  use spona_kinds, only: is_finite, wp
  implicit none (type, external)
  private
  public :: gather_upper, count_fill, eliminate_rows, solve_ldl

  integer, parameter :: none = -1

contains

  !> The upper triangle of the reordered matrix, from the entries (i, j, a) with i >= j. Repeated
  !> entries stand for their sum.
  pure subroutine gather_upper(i, j, a, places, start, rows, values)
    integer, intent(in) :: i(:), j(:)
    real(wp), intent(in) :: a(:)
    integer, intent(in) :: places(0:)  !< of each row and column in the order of elimination
    integer, intent(out) :: start(0:), rows(0:)
    real(wp), intent(out) :: values(0:)
    integer :: e, column

    start = 0
    do e = 1, size(a)
      column = max(places(i(e)), places(j(e)))
      if (i(e) >= j(e)) start(column) = start(column) + 1
    end do
    do column = 1, size(places)
      start(column) = start(column) + start(column - 1)
    end do
    ! Each column is filled backwards from its end, which leaves `start` at its beginning.
    do e = 1, size(a)
      if (i(e) < j(e)) cycle
      column = max(places(i(e)), places(j(e)))
      start(column) = start(column) - 1
      rows(start(column)) = min(places(i(e)), places(j(e)))
      values(start(column)) = a(e)
    end do
  end subroutine gather_upper

  !> The elimination tree, and the number of entries below the diagonal in each column of L.
  pure subroutine count_fill(start, rows, parent, counts)
    integer, intent(in) :: start(0:), rows(0:)
    integer, intent(out) :: parent(0:), counts(0:)
    integer, allocatable :: last_row(:)  !< in which each column has had an entry
    integer :: k, e, j

    allocate (last_row(0:size(parent) - 1))
    parent = none
    counts = 0
    do k = 0, size(parent) - 1
      last_row(k) = k
      do e = start(k), start(k + 1) - 1
        j = rows(e)
        do while (last_row(j) /= k)
          last_row(j) = k
          counts(j) = counts(j) + 1
          if (parent(j) == none) parent(j) = k
          j = parent(j)
        end do
      end do
    end do
  end subroutine count_fill

  !> Add rows to L and D from row k on, until about `budget` products have been spent. Then k is the
  !> next row, or negative if a pivot was zero or not finite.
  pure subroutine eliminate_rows(start, rows, values, parent, l_start, l_end, l_rows, l_values, d, &
                                 budget, k)
    integer, intent(in), contiguous :: start(0:), rows(0:), parent(0:), l_start(0:)
    real(wp), intent(in), contiguous :: values(0:)
    integer, intent(inout), contiguous :: l_end(0:)  !< of each column so far; at first its start
    integer, intent(inout), contiguous :: l_rows(0:)
    real(wp), intent(inout), contiguous :: l_values(0:)
    real(wp), intent(inout), contiguous :: d(0:)  !< at first, what is added to the diagonal of A
    integer, intent(in) :: budget
    integer, intent(inout) :: k
    real(wp), allocatable :: y(:)
    integer, allocatable :: last_row(:), path(:), pattern(:)
    real(wp) :: y_j
    integer(int64) :: spent
    integer :: n, e, j, p, length, top

    n = size(d)
    allocate (y(0:n - 1), source=0.0_wp)
    allocate (last_row(0:n - 1), path(n), pattern(0:n - 1), source=none)
    spent = 0
    do while (k < n .and. spent < budget)
      ! A later path goes in front of the one that it joins, so each node precedes its ancestors.
      top = n
      last_row(k) = k
      do e = start(k), start(k + 1) - 1
        j = rows(e)
        y(j) = y(j) + values(e)
        length = 0
        do while (last_row(j) /= k)
          last_row(j) = k
          length = length + 1
          path(length) = j
          j = parent(j)
        end do
        do p = length, 1, -1
          top = top - 1
          pattern(top) = path(p)
        end do
      end do

      d(k) = d(k) + y(k)
      y(k) = 0
      do e = top, n - 1
        j = pattern(e)
        y_j = y(j)
        y(j) = 0
        do p = l_start(j), l_end(j) - 1
          y(l_rows(p)) = y(l_rows(p)) - l_values(p)*y_j
        end do
        l_rows(l_end(j)) = k
        l_values(l_end(j)) = y_j/d(j)
        d(k) = d(k) - l_values(l_end(j))*y_j
        l_end(j) = l_end(j) + 1
        spent = spent + l_end(j) - l_start(j)
      end do
      k = merge(k + 1, none, abs(d(k)) > 0 .and. is_finite(d(k)))
      if (k == none) return
    end do
  end subroutine eliminate_rows

  !> Overwrite b with the solution of A x = b, both in the original order.
  pure subroutine solve_ldl(l_start, l_rows, l_values, d, places, b)
    integer, intent(in), contiguous :: l_start(0:), l_rows(0:), places(0:)
    real(wp), intent(in), contiguous :: l_values(0:), d(0:)
    real(wp), intent(inout), contiguous :: b(0:)
    real(wp), allocatable :: x(:)
    real(wp) :: x_j
    integer :: j, p

    allocate (x(0:size(d) - 1))
    x(places) = b
    do j = 0, size(d) - 1
      x_j = x(j)
      do p = l_start(j), l_start(j + 1) - 1
        x(l_rows(p)) = x(l_rows(p)) - l_values(p)*x_j
      end do
    end do
    do j = size(d) - 1, 0, -1
      x_j = x(j)/d(j)
      do p = l_start(j), l_start(j + 1) - 1
        x_j = x_j - l_values(p)*x(l_rows(p))
      end do
      x(j) = x_j
    end do
    b = x(places)
  end subroutine solve_ldl

end module spona_sparse_ldl
