!> An inverse Hessian in product form, H = S S'. It turns x'H^(-1)x into t't, with x = S t.
module spona_metric
  use spona_cholesky, only: factor_cholesky
  use spona_kinds, only: wp
  use spona_products, only: add_columns, add_product, dot_columns
  use spona_status, only: converged, interrupt_watch, not_positive_definite
  implicit none (type, external)
  private
  public :: factored_metric, is_diagonal

  integer, parameter, public :: diagonal = 1
  integer, parameter :: triangular = 2, full = 3
  integer, parameter :: panel = 64

  type :: factored_metric
    integer :: n = 0
    integer :: form = diagonal
    real(wp), allocatable :: s(:, :)
    real(wp), allocatable :: row_norms(:)  !< of S; S itself when that is diagonal
  contains
    procedure :: reserve, set_diagonal, set_inverse_of, mark_changed
    procedure :: scale_gradients, scale_axis, unscale_step, size_one
  end type factored_metric

contains

  !> Start as the identity. Without `dense` the metric can only be diagonal.
  subroutine reserve(self, n, dense, stat)
    class(factored_metric), intent(inout) :: self
    integer, intent(in) :: n
    logical, intent(in) :: dense
    integer, intent(out) :: stat

    self%n = n
    allocate (self%s(n, merge(n, 0, dense)), self%row_norms(n), stat=stat)
    if (stat == 0) self%row_norms = 1
  end subroutine reserve

  subroutine set_diagonal(self, entries)
    class(factored_metric), intent(inout) :: self
    real(wp), intent(in) :: entries(self%n)
    integer :: j

    self%form = diagonal
    self%row_norms = entries
    do j = 1, size(self%s, 2)
      self%s(:, j) = 0
      self%s(j, j) = entries(j)
    end do
  end subroutine set_diagonal

  !> If the Hessian is diagonal, `s` is left unset.
  subroutine set_inverse_of(self, hessian, watch, status, shift)
    class(factored_metric), intent(inout) :: self
    real(wp), intent(in) :: hessian(self%n, self%n)
    type(interrupt_watch), intent(inout) :: watch
    integer, intent(out) :: status
    real(wp), intent(in), optional :: shift(self%n)  !< added to the diagonal
    real(wp) :: entries(self%n)
    integer :: j

    if (is_diagonal(hessian)) then
      entries = [(hessian(j, j), j=1, self%n)]
      if (present(shift)) entries = entries + shift
      status = merge(converged, not_positive_definite, all(entries > 0))
      self%form = diagonal
      if (status == converged) self%row_norms = 1/sqrt(entries)
      return
    end if
    call factor_cholesky(self%n, hessian, shift, .true., self%s, watch, status)
    if (status /= converged) return
    self%form = triangular
    call find_row_norms(self)
  end subroutine set_inverse_of

  pure logical function is_diagonal(a)
    real(wp), intent(in), contiguous :: a(:, :)
    integer :: j

    is_diagonal = .false.
    do j = 2, size(a, 2)
      if (any(abs(a(:j - 1, j)) > 0)) return
    end do
    is_diagonal = .true.
  end function is_diagonal

  !> To be called after writing to `s`.
  subroutine mark_changed(self)
    class(factored_metric), intent(inout) :: self

    self%form = full
    call find_row_norms(self)
  end subroutine mark_changed

  subroutine find_row_norms(self)
    class(factored_metric), intent(inout) :: self
    integer :: j, last

    associate (n => self%n, s => self%s, squares => self%row_norms)
      squares = 0
      do j = 1, n - 3, 4
        last = merge(j + 3, n, self%form == triangular)
        squares(:last) = (((squares(:last) + s(:last, j)**2) + s(:last, j + 1)**2) + &
                          s(:last, j + 2)**2) + s(:last, j + 3)**2
      end do
      do j = n - iand(n, 3) + 1, n
        squares = squares + s(:, j)**2
      end do
    end associate
    self%row_norms = sqrt(self%row_norms)
  end subroutine find_row_norms

  !> An x "of size one", for want of any other scale. A variable that the metric shows to be in far
  !> smaller units than the rest is smaller.
  pure function size_one(self) result(x)
    class(factored_metric), intent(in) :: self
    real(wp), parameter :: far_smaller = 1.0e3_wp
    real(wp) :: x(self%n)

    x = min(1.0_wp, scale(far_smaller*self%row_norms, -sum(exponent(self%row_norms))/self%n))
  end function size_one

  !> V = S'A for k columns.
  subroutine scale_gradients(self, k, a, v, ldv)
    class(factored_metric), intent(in) :: self
    integer, intent(in) :: k, ldv
    real(wp), intent(in) :: a(self%n, k)
    real(wp), intent(inout) :: v(ldv, k)
    integer :: j, last, depth

    associate (n => self%n)
      if (self%form == diagonal) then
        do j = 1, k
          v(:n, j) = self%row_norms*a(:, j)
        end do
        return
      end if
      v(:n, :) = 0
      do j = 1, n, panel
        last = min(n, j + panel - 1)
        depth = merge(last, n, self%form == triangular)
        if (k == 1) then
          call dot_columns(depth, last - j + 1, self%s(:, j:last), n, a, v(j:last, 1))
        else if (k > 1) then
          ! Only a caller's own Hessian is triangular, and no published count rests on that.
          call add_product("TN", last - j + 1, k, depth, 1.0_wp, self%s(:, j:last), n, a, n, &
                           v(j, 1), ldv, any_size=self%form == triangular)
        end if
      end do
    end associate
  end subroutine scale_gradients

  !> v = S'a, where a is `factor` times the i-th unit vector.
  pure subroutine scale_axis(self, i, factor, v)
    class(factored_metric), intent(in) :: self
    integer, intent(in) :: i
    real(wp), intent(in) :: factor
    real(wp), intent(out) :: v(self%n)

    if (self%form == diagonal) then
      v = 0
      v(i) = factor*self%row_norms(i)
    else
      v = factor*self%s(i, :)
    end if
  end subroutine scale_axis

  !> x = x + S t.
  subroutine unscale_step(self, t, x)
    class(factored_metric), intent(in) :: self
    real(wp), intent(in) :: t(self%n)
    real(wp), intent(inout) :: x(self%n)
    integer :: j, last

    if (self%form == diagonal) then
      x = x + self%row_norms*t
      return
    end if
    do j = 1, self%n, panel
      last = min(self%n, j + panel - 1)
      call add_columns(merge(last, self%n, self%form == triangular), last - j + 1, 1.0_wp, &
                       self%s(:, j:last), self%n, t(j:last), x)
    end do
  end subroutine unscale_step

end module spona_metric
