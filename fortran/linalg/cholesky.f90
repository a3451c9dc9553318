!> The Cholesky factor L of a symmetric positive definite matrix A, or its inverse, by blocks.
!>
!> The column operations that turn A into L turn the identity into S, the inverse of L'. Column j of
!> L starts at row j, where that of S ends, and row j of L is needed only for column j. So one array
!> holds both, and one product updates both.
module spona_cholesky
  use spona_kinds, only: eps, wp
  use spona_products, only: add_product, copy
  use spona_status, only: converged, interrupt_watch, interrupted, not_positive_definite
  implicit none (type, external)
  private
  public :: factor_cholesky, is_symmetric

  integer, parameter :: panel = 32, strip = 4  !< columns that are updated together
  real(wp), parameter :: asymmetry = 1.0e-8_wp  !< allows for the rounding of a product such as B'DB
  real(wp), parameter :: pivot_rounding = 4*eps !< of a_ii, for each root of a term subtracted

contains

  !> Whether a(i, j) and a(j, i) agree to rounding, on the scale that the diagonal sets.
  pure logical function is_symmetric(n, a)
    integer, intent(in) :: n
    real(wp), intent(in) :: a(n, n)
    real(wp) :: root(n), difference(2, 2)
    integer :: i, j

    ! Mostly they are equal, and that is quicker to see.
    difference = 0
    do j = 1, n - 1, 2
      !GCC$ novector
      do i = 1, (j + 1)/2
        difference = difference + abs(a(2*i - 1:2*i, j:j + 1) - transpose(a(j:j + 1, 2*i - 1:2*i)))
      end do
    end do
    is_symmetric = sum(difference) + sum(abs(a(:, n) - a(n, :))) <= 0
    if (is_symmetric) return
    do j = 1, n
      root(j) = sqrt(abs(a(j, j)))
      if (any(abs(a(:j, j) - a(j, :j)) > asymmetry*root(j)*root(:j))) return
    end do
    is_symmetric = .true.
  end function is_symmetric

  !> With L L' = A + diag(shift), the lower triangle of w becomes L. If `invert`, all of w becomes
  !> the upper triangular S instead. Only the lower triangle of A counts.
  subroutine factor_cholesky(n, a, shift, invert, w, watch, status)
    integer, intent(in) :: n
    real(wp), intent(in) :: a(n, n)
    real(wp), intent(in), optional :: shift(n)
    logical, intent(in) :: invert
    real(wp), intent(out) :: w(n, n)
    type(interrupt_watch), intent(inout) :: watch
    integer, intent(out) :: status
    integer :: first, last, j

    call copy(n*n, a, w)
    do j = 1, merge(n, 0, present(shift))
      w(j, j) = w(j, j) + shift(j)
    end do
    status = converged
    do first = 1, n, panel
      last = min(n, first + panel - 1)
      do j = 1, first - 1, panel
        call eliminate(n, w, invert, j, j + panel - 1, first, last)
        call watch%spend(real(n, wp)*panel**2)
        if (watch%fired) status = interrupted
        if (status /= converged) return
      end do
      do j = first, last, strip
        if (j > first) call eliminate(n, w, invert, first, j - 1, j, min(last, j + strip - 1))
        call finish_strip(n, a, w, invert, j, min(last, j + strip - 1), status)
        if (status /= converged) return
      end do
    end do
  end subroutine factor_cholesky

  !> Take the multiples of the finished columns `from` to `to` out of columns `first` to `last`.
  subroutine eliminate(n, w, invert, from, to, first, last)
    integer, intent(in) :: n, from, to, first, last
    real(wp), intent(inout) :: w(n, n)
    logical, intent(in) :: invert

    if (.not. invert) then
      call update_rows(first, n)
      return
    end if
    w(from:to, first:last) = 0  ! these are the first terms of S in those rows
    if (to + 1 == first) then
      call update_rows(1, n)
    else
      call update_rows(1, to)
      call update_rows(first, n)
    end if
    if (last - first + 1 == strip) then
      w(first:first + strip - 1, from:to) = 0  ! a constant length needs no call of memset
    else
      w(first:last, from:to) = 0
    end if

  contains

    subroutine update_rows(top, bottom)
      integer, intent(in) :: top, bottom

      call add_product("NT", bottom - top + 1, last - first + 1, to - from + 1, -1.0_wp, &
                       w(top, from), n, w(first, from), n, w(top, first), n, any_size=.true.)
    end subroutine update_rows

  end subroutine eliminate

  !> Factor the diagonal block of a strip, and divide the strip's other rows by that factor.
  subroutine finish_strip(n, a, w, invert, first, last, status)
    integer, intent(in) :: n, first, last
    real(wp), intent(in) :: a(n, n)
    real(wp), intent(inout) :: w(n, n)
    logical, intent(in) :: invert
    integer, intent(inout) :: status
    real(wp) :: l(strip, strip), reciprocal(strip), pivot
    integer :: i, j, k

    k = last - first + 1
    l = 0
    do j = 1, k
      l(j:k, j) = w(first + j - 1:last, first + j - 1)
    end do
    do j = 1, k
      i = first + j - 1
      ! A pivot that is all rounding error belongs to a singular matrix.
      if (.not. l(j, j) > pivot_rounding*sqrt(real(i, wp))*abs(a(i, i))) then
        status = not_positive_definite
        return
      end if
      pivot = sqrt(l(j, j))
      reciprocal(j) = 1/pivot
      l(:, j) = l(:, j)*reciprocal(j)
      l(j, j) = pivot
      do i = j + 1, k
        l(:, i) = l(:, i) - l(i, j)*l(:, j)
      end do
    end do
    do j = 1, k
      w(first:last, first + j - 1) = merge(0.0_wp, l(:k, j), invert)
      if (invert) w(first + j - 1, first + j - 1) = 1
    end do
    call divide_rows(n, k, merge(1, last + 1, invert), l, reciprocal, w(:, first:last))
  end subroutine finish_strip

  !> Overwrite the rows of B from `top` on with the solution of X L' = B.
  pure subroutine divide_rows(n, k, top, l, reciprocal, b)
    integer, intent(in) :: n, k, top
    real(wp), intent(in) :: l(strip, strip), reciprocal(strip)  !< L, and 1 over its diagonal
    real(wp), intent(inout) :: b(n, k)
    integer :: i, j

    if (k == strip) then
      !GCC$ ivdep
      do i = top, n
        b(i, 1) = b(i, 1)*reciprocal(1)
        b(i, 2) = (b(i, 2) - l(2, 1)*b(i, 1))*reciprocal(2)
        b(i, 3) = (b(i, 3) - l(3, 1)*b(i, 1) - l(3, 2)*b(i, 2))*reciprocal(3)
        b(i, 4) = (b(i, 4) - l(4, 1)*b(i, 1) - l(4, 2)*b(i, 2) - l(4, 3)*b(i, 3))*reciprocal(4)
      end do
      return
    end if
    do j = 1, k
      do i = 1, j - 1
        b(top:, j) = b(top:, j) - l(j, i)*b(top:, i)
      end do
      b(top:, j) = b(top:, j)*reciprocal(j)
    end do
  end subroutine divide_rows

end module spona_cholesky
