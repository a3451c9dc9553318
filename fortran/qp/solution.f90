!> What a call of one of the QP or LP solvers returns.
module spona_solution
  use spona_dual_method, only: dual_solver
  use spona_kinds, only: infinity, wp
  use spona_status, only: converged, infeasible, interrupt_watch, out_of_memory, unbounded
  implicit none (type, external)
  private
  public :: qp_controls, qp_solution, prepare, allocate_solution, refute_impossible_row, collect

  type :: qp_controls
    integer :: most_pivots = -1  !< negative for the default, which grows with n
    type(interrupt_watch) :: watch = interrupt_watch()
  end type qp_controls

  type :: qp_solution
    integer :: status = out_of_memory  !< the arrays are not allocated if no solve began
    integer :: pivots = 0
    real(wp) :: value = 0              !< of a quadratic objective
    real(wp), allocatable :: x(:)
    real(wp), allocatable :: direction(:)  !< of endless descent, if the status is `unbounded`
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
    call allocate_solution(n, solver%rows%count, solution)
    solver%watch = controls%watch
    if (controls%most_pivots >= 0) solver%most_pivots = controls%most_pivots
  end subroutine prepare

  subroutine allocate_solution(n, rows, solution)
    integer, intent(in) :: n, rows
    type(qp_solution), intent(out) :: solution
    integer :: stat

    allocate (solution%x(n), solution%multipliers(rows), solution%active(rows), stat=stat)
    if (stat /= 0) return
    solution%status = converged
    solution%x = 0
    solution%multipliers = 0
    solution%active = .false.
  end subroutine allocate_solution

  !> An upper limit of minus infinity is its own proof of infeasibility.
  pure subroutine refute_impossible_row(limits, solution)
    real(wp), intent(in) :: limits(:)
    type(qp_solution), intent(inout) :: solution

    if (all(limits > -infinity)) return
    solution%status = infeasible
    solution%multipliers(minloc(limits, 1)) = 1
    solution%active(minloc(limits, 1)) = .true.
  end subroutine refute_impossible_row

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
    if (any(solver%status == [converged, unbounded])) then
      solution%x = min(max(solution%x, lower_bounds), upper_bounds)
    end if
  end subroutine collect

end module spona_solution
