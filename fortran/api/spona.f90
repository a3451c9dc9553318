!> The minimax drivers for Fortran callers. Each minimises max f_i(x) and has these arguments:
!>
!>   values, gradients     procedures for the m functions and their gradients
!>   m                     the number of functions
!>   x                     the start, which need not be feasible; on exit the best point found
!>   report                the status, F, the counters NI, NF and NG, and the multipliers
!>   controls              optional: MET, MOD, the tolerances and the limits
!>   absolute              optional: which functions count as |f_i|
!>   lower, upper          optional bounds on x
!>   a, a_lower, a_upper   optional rows a_lower <= A'x <= a_upper, one normal a column
module spona
  use spona_auto, only: auto_driver
  use spona_controls, only: minimax_controls
  use spona_kinds, only: infinity, wp
  use spona_pomx61, only: lp_driver
  use spona_pomx62, only: horizontal_driver
  use spona_pomx65, only: compact_driver
  use spona_pomx66, only: qp_driver
  use spona_run, only: gradients_procedure, minimax_report, run_solver, values_procedure
  use spona_status, only: converged, evaluation_limit, gradients_not_finite, infeasible, &
                          invalid_input, iteration_limit, out_of_memory, stalled, unbounded, &
                          values_not_finite
  implicit none (type, external)
  private
  public :: minimax, pomx61, pomx62, pomx65, pomx66
  public :: wp, infinity, minimax_controls, minimax_report, values_procedure, gradients_procedure
  public :: converged, iteration_limit, evaluation_limit, infeasible, unbounded, stalled, &
            out_of_memory, values_not_finite, gradients_not_finite, invalid_input

contains

  !> The default method: scaled recursive QP in a trust box.
  recursive subroutine minimax(values, gradients, m, x, report, controls, absolute, lower, upper, &
                               a, a_lower, a_upper)
    procedure(values_procedure) :: values
    procedure(gradients_procedure) :: gradients
    integer, intent(in) :: m
    real(wp), intent(inout) :: x(:)
    type(minimax_report), intent(out) :: report
    type(minimax_controls), intent(in), optional :: controls
    logical, intent(in), optional :: absolute(:)
    real(wp), intent(in), optional :: lower(:), upper(:), a(:, :), a_lower(:), a_upper(:)
    type(auto_driver) :: method

    call run_solver(method, values, gradients, m, x, report, controls, absolute, lower, upper, &
                    a, a_lower, a_upper)
  end subroutine minimax

  !> Recursive linear programming.
  recursive subroutine pomx61(values, gradients, m, x, report, controls, absolute, lower, upper, &
                              a, a_lower, a_upper)
    procedure(values_procedure) :: values
    procedure(gradients_procedure) :: gradients
    integer, intent(in) :: m
    real(wp), intent(inout) :: x(:)
    type(minimax_report), intent(out) :: report
    type(minimax_controls), intent(in), optional :: controls
    logical, intent(in), optional :: absolute(:)
    real(wp), intent(in), optional :: lower(:), upper(:), a(:, :), a_lower(:), a_upper(:)
    type(lp_driver) :: method

    call run_solver(method, values, gradients, m, x, report, controls, absolute, lower, upper, &
                    a, a_lower, a_upper)
  end subroutine pomx61

  !> The variable metric method with horizontal steps.
  recursive subroutine pomx62(values, gradients, m, x, report, controls, absolute, lower, upper, &
                              a, a_lower, a_upper)
    procedure(values_procedure) :: values
    procedure(gradients_procedure) :: gradients
    integer, intent(in) :: m
    real(wp), intent(inout) :: x(:)
    type(minimax_report), intent(out) :: report
    type(minimax_controls), intent(in), optional :: controls
    logical, intent(in), optional :: absolute(:)
    real(wp), intent(in), optional :: lower(:), upper(:), a(:, :), a_lower(:), a_upper(:)
    type(horizontal_driver) :: method

    call run_solver(method, values, gradients, m, x, report, controls, absolute, lower, upper, &
                    a, a_lower, a_upper)
  end subroutine pomx62

  !> The compact variable metric method.
  recursive subroutine pomx65(values, gradients, m, x, report, controls, absolute, lower, upper, &
                              a, a_lower, a_upper)
    procedure(values_procedure) :: values
    procedure(gradients_procedure) :: gradients
    integer, intent(in) :: m
    real(wp), intent(inout) :: x(:)
    type(minimax_report), intent(out) :: report
    type(minimax_controls), intent(in), optional :: controls
    logical, intent(in), optional :: absolute(:)
    real(wp), intent(in), optional :: lower(:), upper(:), a(:, :), a_lower(:), a_upper(:)
    type(compact_driver) :: method

    call run_solver(method, values, gradients, m, x, report, controls, absolute, lower, upper, &
                    a, a_lower, a_upper)
  end subroutine pomx65

  !> Recursive quadratic programming.
  recursive subroutine pomx66(values, gradients, m, x, report, controls, absolute, lower, upper, &
                              a, a_lower, a_upper)
    procedure(values_procedure) :: values
    procedure(gradients_procedure) :: gradients
    integer, intent(in) :: m
    real(wp), intent(inout) :: x(:)
    type(minimax_report), intent(out) :: report
    type(minimax_controls), intent(in), optional :: controls
    logical, intent(in), optional :: absolute(:)
    real(wp), intent(in), optional :: lower(:), upper(:), a(:, :), a_lower(:), a_upper(:)
    type(qp_driver) :: method

    call run_solver(method, values, gradients, m, x, report, controls, absolute, lower, upper, &
                    a, a_lower, a_upper)
  end subroutine pomx66

end module spona
