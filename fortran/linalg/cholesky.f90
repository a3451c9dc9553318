!> The inverse Cholesky factor of a symmetric positive definite matrix, by blocks.
module spona_cholesky
  use spona_kinds, only: eps, wp
  use spona_products, only: add_columns, add_product, copy, dot_columns
  use spona_status, only: converged, interrupt_watch, interrupted, not_positive_definite
  implicit none (type, external)
  private
  public :: factor_cholesky, invert_cholesky, is_symmetric

  integer, parameter :: panel = 32
  real(wp), parameter :: asymmetry = 1.0e-8_wp  !< allows for the rounding of a product such as B'DB
  real(wp), parameter :: pivot_rounding = 4*eps !< of a_ii, for each root of a term subtracted

contains

  !> Whether a(i, j) and a(j, i) agree to rounding, on the scale that the diagonal sets.
  pure logical function is_symmetric(n, a)
    integer, intent(in) :: n
    real(wp), intent(in) :: a(n, n)
    real(wp) :: root(n), difference
    integer :: i, j

    ! Mostly they are equal, and that is quicker to see.
    difference = 0
    do j = 2, n
      do i = 1, j - 1
        difference = max(difference, abs(a(i, j) - a(j, i)))
      end do
    end do
    is_symmetric = difference <= 0
    if (is_symmetric) return
    do j = 1, n
      root(j) = sqrt(abs(a(j, j)))
      if (any(abs(a(:j, j) - a(j, :j)) > asymmetry*root(j)*root(:j))) return
    end do
    is_symmetric = .true.
  end function is_symmetric

  !> The upper triangular U with U'U = A + diag(shift). Only the upper triangle of A is read.
  subroutine factor_cholesky(n, a, shift, u, watch, status)
    integer, intent(in) :: n
    real(wp), intent(in) :: a(n, n)
    real(wp), intent(in), optional :: shift(n)
    real(wp), intent(out) :: u(n, n)
    type(interrupt_watch), intent(inout) :: watch
    integer, intent(out) :: status
    integer :: first

    call copy(n*n, a, u)
    do first = 1, merge(n, 0, present(shift))
      u(first, first) = u(first, first) + shift(first)
    end do
    status = converged
    do first = 1, n, panel
      call factor_rows(n, a, u, first, min(n, first + panel - 1), status)
      call watch%spend(real(n, wp)*first*panel)
      if (watch%fired) status = interrupted
      if (status /= converged) return
    end do
  end subroutine factor_cholesky

  !> The upper triangular S with S S' the inverse of A + diag(shift).
  subroutine invert_cholesky(n, a, shift, s, watch, status)
    integer, intent(in) :: n
    real(wp), intent(in) :: a(n, n)
    real(wp), intent(in), optional :: shift(n)
    real(wp), intent(out) :: s(n, n)
    type(interrupt_watch), intent(inout) :: watch
    integer, intent(out) :: status
    integer :: first

    call factor_cholesky(n, a, shift, s, watch, status)
    if (status /= converged) return
    do first = 1, n, panel
      call invert_columns(n, s, first, min(n, first + panel - 1))
      call watch%spend(real(first, wp)*first*panel)
      if (watch%fired) status = interrupted
      if (status /= converged) return
    end do
  end subroutine invert_cholesky

  !> Rows first to last of U in U'U = A.
  subroutine factor_rows(n, a, u, first, last, status)
    integer, intent(in) :: n, first, last
    real(wp), intent(in) :: a(n, n)
    real(wp), intent(inout) :: u(n, n)
    integer, intent(inout) :: status
    real(wp) :: pivot, known(first:n)
    integer :: i

    if (first > 1) then
      call add_product(.true., last - first + 1, n - first + 1, first - 1, -1.0_wp, u(1, first), &
                       n, u(1, first), n, u(first, first), n)
    end if
    do i = first, last
      call dot_columns(i - first, n - i + 1, u(first, i), n, u(first:i - 1, i), known(i:))
      pivot = u(i, i) - known(i)
      ! A pivot that is all rounding error belongs to a singular matrix.
      if (.not. pivot > pivot_rounding*sqrt(real(i, wp))*abs(a(i, i))) then
        status = not_positive_definite
        return
      end if
      u(i, i) = sqrt(pivot)
      u(i + 1:, i) = 0
      pivot = 1/u(i, i)
      u(i, i + 1:) = (u(i, i + 1:) - known(i + 1:))*pivot
    end do
  end subroutine factor_rows

  !> Replace columns first to last of U by those of its inverse. The earlier ones are done.
  subroutine invert_columns(n, s, first, last)
    integer, intent(in) :: n, first, last
    real(wp), intent(inout) :: s(n, n)
    real(wp), allocatable :: sums(:, :)
    integer :: j

    allocate (sums(last, first:last), source=0.0_wp)
    do j = 1, first - 1, panel
      call add_product(.false., j + panel - 1, last - first + 1, panel, -1.0_wp, s(1, j), n, &
                       s(j, first), n, sums, last)
    end do
    do j = first, last
      call add_columns(j - 1, j - first, -1.0_wp, s(1, first), n, s(first:j - 1, j), sums(:, j))
      sums(j, j) = 1
      s(:j, j) = sums(:j, j)*(1/s(j, j))
    end do
  end subroutine invert_columns

end module spona_cholesky
