!> The five drivers under their own names, for problems given as plain procedures.
module spona_procedures
  use spona_controls, only: minimax_controls
  use spona_kinds, only: wp
  use spona_loop, only: minimax_report
  use spona_methods, only: method_auto, method_pomx61, method_pomx62, method_pomx65, method_pomx66
  use spona_model, only: differentiable_model, solve_minimax
  implicit none (type, external)
  private
  public :: minimax, pomx61, pomx62, pomx65, pomx66, values_procedure, gradients_procedure

  abstract interface
    subroutine values_procedure(x, f)
      import :: wp
      implicit none (type, external)
      real(wp), intent(in) :: x(:)
      real(wp), intent(out) :: f(:)
    end subroutine values_procedure

    subroutine gradients_procedure(x, g)
      import :: wp
      implicit none (type, external)
      real(wp), intent(in) :: x(:)
      real(wp), intent(out) :: g(:, :)  !< n by m: g(:, i) is the gradient of f_i
    end subroutine gradients_procedure
  end interface

  type, extends(differentiable_model) :: procedure_pair
    procedure(values_procedure), pointer, nopass :: of_values => null()
    procedure(gradients_procedure), pointer, nopass :: of_gradients => null()
  contains
    procedure :: values => call_values, gradients => call_gradients
  end type procedure_pair

contains

  recursive subroutine call_values(self, x, f)
    class(procedure_pair), intent(inout) :: self
    real(wp), intent(in) :: x(:)
    real(wp), intent(out) :: f(:)

    call self%of_values(x, f)
  end subroutine call_values

  recursive subroutine call_gradients(self, x, g)
    class(procedure_pair), intent(inout) :: self
    real(wp), intent(in) :: x(:)
    real(wp), intent(out) :: g(:, :)

    call self%of_gradients(x, g)
  end subroutine call_gradients

  subroutine pair_up(values, gradients, pair)
    procedure(values_procedure) :: values
    procedure(gradients_procedure), optional :: gradients
    type(procedure_pair), intent(out) :: pair

    pair%of_values => values
    if (present(gradients)) pair%of_gradients => gradients
  end subroutine pair_up

  !> The default method: scaled recursive QP in a trust box.
  recursive subroutine minimax(values, gradients, m, x, report, controls, absolute, lower, upper, &
                               a, a_lower, a_upper)
    procedure(values_procedure) :: values
    procedure(gradients_procedure), optional :: gradients
    integer, intent(in) :: m
    real(wp), intent(inout) :: x(:)
    type(minimax_report), intent(out) :: report
    type(minimax_controls), intent(in), optional :: controls
    logical, intent(in), optional :: absolute(:)
    real(wp), intent(in), optional :: lower(:), upper(:), a(:, :), a_lower(:), a_upper(:)
    type(procedure_pair) :: pair

    call pair_up(values, gradients, pair)
    call solve_minimax(pair, m, x, report, method_auto, controls, absolute, lower, upper, a, &
                       a_lower, a_upper, differences=.not. present(gradients))
  end subroutine minimax

  !> Recursive linear programming.
  recursive subroutine pomx61(values, gradients, m, x, report, controls, absolute, lower, upper, &
                              a, a_lower, a_upper)
    procedure(values_procedure) :: values
    procedure(gradients_procedure), optional :: gradients
    integer, intent(in) :: m
    real(wp), intent(inout) :: x(:)
    type(minimax_report), intent(out) :: report
    type(minimax_controls), intent(in), optional :: controls
    logical, intent(in), optional :: absolute(:)
    real(wp), intent(in), optional :: lower(:), upper(:), a(:, :), a_lower(:), a_upper(:)
    type(procedure_pair) :: pair

    call pair_up(values, gradients, pair)
    call solve_minimax(pair, m, x, report, method_pomx61, controls, absolute, lower, upper, a, &
                       a_lower, a_upper, differences=.not. present(gradients))
  end subroutine pomx61

  !> The variable metric method with horizontal steps.
  recursive subroutine pomx62(values, gradients, m, x, report, controls, absolute, lower, upper, &
                              a, a_lower, a_upper)
    procedure(values_procedure) :: values
    procedure(gradients_procedure), optional :: gradients
    integer, intent(in) :: m
    real(wp), intent(inout) :: x(:)
    type(minimax_report), intent(out) :: report
    type(minimax_controls), intent(in), optional :: controls
    logical, intent(in), optional :: absolute(:)
    real(wp), intent(in), optional :: lower(:), upper(:), a(:, :), a_lower(:), a_upper(:)
    type(procedure_pair) :: pair

    call pair_up(values, gradients, pair)
    call solve_minimax(pair, m, x, report, method_pomx62, controls, absolute, lower, upper, a, &
                       a_lower, a_upper, differences=.not. present(gradients))
  end subroutine pomx62

  !> The compact variable metric method.
  recursive subroutine pomx65(values, gradients, m, x, report, controls, absolute, lower, upper, &
                              a, a_lower, a_upper)
    procedure(values_procedure) :: values
    procedure(gradients_procedure), optional :: gradients
    integer, intent(in) :: m
    real(wp), intent(inout) :: x(:)
    type(minimax_report), intent(out) :: report
    type(minimax_controls), intent(in), optional :: controls
    logical, intent(in), optional :: absolute(:)
    real(wp), intent(in), optional :: lower(:), upper(:), a(:, :), a_lower(:), a_upper(:)
    type(procedure_pair) :: pair

    call pair_up(values, gradients, pair)
    call solve_minimax(pair, m, x, report, method_pomx65, controls, absolute, lower, upper, a, &
                       a_lower, a_upper, differences=.not. present(gradients))
  end subroutine pomx65

  !> Recursive quadratic programming.
  recursive subroutine pomx66(values, gradients, m, x, report, controls, absolute, lower, upper, &
                              a, a_lower, a_upper)
    procedure(values_procedure) :: values
    procedure(gradients_procedure), optional :: gradients
    integer, intent(in) :: m
    real(wp), intent(inout) :: x(:)
    type(minimax_report), intent(out) :: report
    type(minimax_controls), intent(in), optional :: controls
    logical, intent(in), optional :: absolute(:)
    real(wp), intent(in), optional :: lower(:), upper(:), a(:, :), a_lower(:), a_upper(:)
    type(procedure_pair) :: pair

    call pair_up(values, gradients, pair)
    call solve_minimax(pair, m, x, report, method_pomx66, controls, absolute, lower, upper, a, &
                       a_lower, a_upper, differences=.not. present(gradients))
  end subroutine pomx66

end module spona_procedures
