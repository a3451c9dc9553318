!> What a call of one of the QP or LP solvers returns.
module spona_solution
  use spona_dual_method, only: dual_solver
  use spona_kinds, only: wp
  use spona_status, only: converged, infeasible, interrupt_watch, out_of_memory
  implicit none (type, external)
  private
  public :: qp_controls, qp_solution, prepare, collect

  type :: qp_controls
    integer :: most_pivots = -1  !< negative for the default, which grows with n
    type(interrupt_watch) :: watch
  end type qp_controls

  type :: qp_solution
    integer :: status = out_of_memory  !< the arrays are allocated unless it is this one
    integer :: pivots = 0
    real(wp), allocatable :: x(:)
    !> For each row and then each bound: positive at an upper limit, negative at a lower one.
    !> If the status is `infeasible`, the weights that prove it.
    real(wp), allocatable :: multipliers(:)
    logical, allocatable :: active(:)
  end type qp_solution

contains

  !> Allocate a solver and its solution, whose status stays `out_of_memory` if that fails.
  subroutine prepare(solver, n, first_rows, second_rows, function_rows, dense_metric, controls, &
                     solution)
    type(dual_solver), intent(out) :: solver
    integer, intent(in) :: n, first_rows, second_rows, function_rows
    logical, intent(in) :: dense_metric
    type(qp_controls), intent(in) :: controls
    type(qp_solution), intent(out) :: solution
    integer :: stat

    call solver%reserve(n, first_rows, second_rows, function_rows, dense_metric, stat)
    if (stat /= 0) return
    allocate (solution%x(n), solution%multipliers(solver%rows%count), &
              solution%active(solver%rows%count), stat=stat)
    if (stat /= 0) return
    solution%status = converged
    solution%x = 0
    solution%multipliers = 0
    solution%active = .false.
    solver%watch = controls%watch
    if (controls%most_pivots >= 0) solver%most_pivots = controls%most_pivots
  end subroutine prepare

  !> Copy out the answer. A solution is put exactly within its bounds, and on the active ones.
  subroutine collect(solver, lower_bounds, upper_bounds, solution)
    type(dual_solver), intent(in) :: solver
    real(wp), intent(in) :: lower_bounds(:), upper_bounds(:)
    type(qp_solution), intent(inout) :: solution
    integer :: j, side, i

    solution%status = solver%status
    solution%pivots = solver%pivots
    solution%x = solver%x
    if (solver%status == infeasible) then
      call solver%get_certificate(solution%multipliers)
      solution%active = abs(solution%multipliers) > 0
      return
    end if
    call solver%get_multipliers(solution%multipliers)
    do j = 1, solver%factor%size
      side = solver%side_of(j)
      solution%active(abs(side)) = .true.
      i = abs(side) - solver%rows%second_end
      if (i > 0) solution%x(i) = merge(upper_bounds(i), lower_bounds(i), side > 0)
    end do
    if (solver%status == converged) solution%x = min(max(solution%x, lower_bounds), upper_bounds)
  end subroutine collect

end module spona_solution
