!> Problems given as in Fortran 77, one function a call, as PMIN takes them:
!>
!>   SUBROUTINE FUN(NF, KA, X, FA)   sets FA to function number KA at X(1:NF)
!>   SUBROUTINE DER(NF, KA, X, GA)   sets GA(1:NF) to its gradient
!>
!> Their interfaces are implicit here, so that they may declare any intents, or none.
module spona_externals
  use spona_controls, only: minimax_controls
  use spona_kinds, only: not_a_number, wp
  use spona_loop, only: minimax_report
  use spona_model, only: differentiable_model, solve_minimax
  implicit none (type, external)
  private
  public :: solve_external, values_by_row, gradients_by_row

  type, extends(differentiable_model) :: external_pair
    procedure(), pointer, nopass :: fun => null(), der => null()
  contains
    procedure :: values => call_fun, gradients => call_der
  end type external_pair

contains

  !> Without `der`, the gradients are differenced. The rest is described in module `spona`.
  recursive subroutine solve_external(fun, der, m, x, report, method, controls, absolute, lower, &
                                      upper, a, a_lower, a_upper, c_lower, c_upper)
    procedure() :: fun
    procedure(), optional :: der
    integer, intent(in) :: m
    real(wp), intent(inout) :: x(:)
    type(minimax_report), intent(out) :: report
    integer, intent(in), optional :: method
    type(minimax_controls), intent(in), optional :: controls
    logical, intent(in), optional :: absolute(:)
    real(wp), intent(in), optional :: lower(:), upper(:), a(:, :), a_lower(:), a_upper(:)
    real(wp), intent(in), optional :: c_lower(:), c_upper(:)
    type(external_pair) :: pair

    pair%fun => fun
    if (present(der)) pair%der => der
    call solve_minimax(pair, m, x, report, method, controls, absolute, lower, upper, a, a_lower, &
                       a_upper, c_lower, c_upper, differences=.not. present(der))
  end subroutine solve_external

  recursive subroutine call_fun(self, x, f)
    class(external_pair), intent(inout) :: self
    real(wp), intent(in) :: x(:)
    real(wp), intent(out) :: f(:)

    call values_by_row(self%fun, x, f)
  end subroutine call_fun

  recursive subroutine call_der(self, x, g)
    class(external_pair), intent(inout) :: self
    real(wp), intent(in) :: x(:)
    real(wp), intent(out) :: g(:, :)

    call gradients_by_row(self%der, x, g)
  end subroutine call_der

  !> FUN gets copies of NF, KA and X, since nothing keeps it from changing them. A value that it
  !> does not set, as when m is too large, counts as an evaluation that failed.
  recursive subroutine values_by_row(fun, x, f)
    procedure() :: fun
    real(wp), intent(in) :: x(:)
    real(wp), intent(out) :: f(:)
    real(wp) :: at(size(x))
    integer :: i, nf, ka

    at = x
    f = not_a_number
    do i = 1, size(f)
      nf = size(x)
      ka = i
      call fun(nf, ka, at, f(i))
    end do
  end subroutine values_by_row

  !> An entry that DER does not set is zero.
  recursive subroutine gradients_by_row(der, x, g)
    procedure() :: der
    real(wp), intent(in) :: x(:)
    real(wp), intent(out) :: g(:, :)
    real(wp) :: at(size(x))
    integer :: i, nf, ka

    at = x
    g = 0
    do i = 1, size(g, 2)
      nf = size(x)
      ka = i
      call der(nf, ka, at, g(:, i))
    end do
  end subroutine gradients_by_row

end module spona_externals
