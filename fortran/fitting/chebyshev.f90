!> The linear Chebyshev problem: minimise max |f + G'x| under linear constraints.
!>
!> Without constraints, a multiple exchange is tried first. Otherwise one linear program solves it
!> to the rounding of its first residuals, and only along directions
!> that the basis resolves well. So where that is not enough, the program is solved again for a
!> correction, from the new residuals and in a frame, where the columns are orthonormal.
module spona_chebyshev
  use spona_frame, only: frame
  use spona_kinds, only: infinity, wp
  use spona_minimax_lp, only: ample_weight, solve_minimax_lp
  use spona_multiple_exchange, only: solve_by_exchange
  use spona_problem, only: minimax_problem, point
  use spona_products, only: dot_columns
  use spona_region, only: linear_region
  use spona_solution, only: qp_controls, qp_solution
  use spona_status, only: converged, interrupt_watch, interrupted, out_of_memory, stalled, unbounded
  use spona_subproblem, only: subproblem
  implicit none (type, external)
  private
  public :: solve_chebyshev

  !> A vertex needs no correction if its error is above this share of the first residuals and of its
  !> own terms: it then has twelve digits or so.
  real(wp), parameter :: large_error = 1.0e-4_wp
  integer, parameter :: most_corrections = 4

contains

  !> The arguments are those of `solve_minimax_lp`. `dropped` is the number of directions of x whose
  !> effect on the residuals is lost in rounding.
  subroutine solve_chebyshev(f, g, a, lower, upper, controls, solution, dropped)
    real(wp), intent(in) :: f(:), lower(:), upper(:)
    real(wp), intent(in), target, contiguous :: g(:, :), a(:, :)
    type(qp_controls), intent(in) :: controls
    type(qp_solution), intent(out) :: solution
    integer, intent(out) :: dropped
    type(minimax_problem), target :: problem
    type(interrupt_watch) :: watch
    type(linear_region) :: region
    real(wp) :: none(0)
    integer :: stat
    logical :: is_solved

    dropped = 0
    if (size(a) == 0 .and. all(lower <= -infinity .and. upper >= infinity) .and. &
        controls%most_pivots < 0) then
      watch = controls%watch
      call solve_by_exchange(f, g, watch, solution, is_solved)
      if (watch%fired) solution%status = interrupted
      if (is_solved .or. watch%fired) return
    end if
    call solve_minimax_lp(f, g, spread(.true., 1, size(f)), a, lower, upper, controls, solution)
    if (all(solution%status /= [converged, stalled, unbounded])) return
    if (solution%status == converged .and. is_settled(f, g, solution)) return
    if (solution%status /= converged) then  ! a sum of absolute values is never unbounded
      solution%status = stalled
      solution%x = 0
    end if
    call region%define(a, lower, upper, stat)
    if (stat == 0) then
      call problem%define(solution%x, spread(.true., 1, size(f)), region, none, none, stat)
    end if
    if (stat /= 0) solution%status = out_of_memory
    if (stat /= 0) return
    problem%g = g
    call problem%region%project(problem%now%x, controls, stat)
    if (stat == converged) call correct(problem, f, controls, solution, dropped)
  end subroutine solve_chebyshev

  pure logical function is_settled(f, g, solution)
    real(wp), intent(in) :: f(:), g(:, :)
    type(qp_solution), intent(in) :: solution
    integer :: i

    i = maxloc(abs(solution%multipliers(:size(f))), 1)
    is_settled = count(abs(solution%multipliers) > 0) > size(g, 1) .and. &
                 abs(f(i) + sum(g(:, i)*solution%x)) > &
                 large_error*max(maxval(abs(f)), sum(abs(g(:, i)*solution%x)))
  end function is_settled

  subroutine correct(problem, f, controls, solution, dropped)
    type(minimax_problem), intent(inout), target :: problem
    real(wp), intent(in) :: f(:)
    type(qp_controls), intent(in) :: controls
    type(qp_solution), intent(inout) :: solution
    integer, intent(out) :: dropped
    type(frame) :: axes
    type(subproblem), target :: model
    type(point) :: trial
    type(interrupt_watch) :: watch
    real(wp) :: slopes(problem%n)
    integer :: round, stat
    logical :: halved

    dropped = 0
    call find_residuals(problem%now)
    if (problem%now%value <= 0) return
    slopes = problem%steepness()
    problem%sizes = problem%now%value/merge(slopes, max(maxval(slopes), 1.0_wp), slopes > 0)
    axes%stretch = 1
    watch = controls%watch
    call axes%build(problem, problem%multipliers, problem%now%value, watch, stat)
    if (stat == 0) call model%change_basis(problem, axes%axes, .false., watch, stat)
    if (stat /= 0) solution%status = out_of_memory
    if (watch%fired) solution%status = interrupted
    if (stat /= 0 .or. watch%fired) return
    dropped = problem%n - axes%rank
    call model%take_gradients(problem, axes%rank)
    call model%metric%set_diagonal(spread(1/axes%unit, 1, problem%n))
    trial = problem%now
    do round = 1, most_corrections
      call model%linearise(problem, problem%now%f)
      call model%solve_linear(ample_weight*problem%now%value)
      if (model%status == interrupted) solution%status = interrupted
      if (model%status /= converged) return
      solution%pivots = solution%pivots + model%pivots
      trial%x = problem%now%x + model%step(model%t)
      call problem%region%project(trial%x, controls, stat)
      call find_residuals(trial)
      if (stat /= converged) return
      if (solution%status == converged .and. .not. trial%value < problem%now%value) return
      halved = trial%value < problem%now%value/2
      call problem%now%copy_from(trial)
      call model%get_multipliers(problem)
      solution%status = converged
      solution%x = trial%x
      solution%multipliers = problem%multipliers
      if (.not. halved .or. trial%value <= 0) return
    end do

  contains

    subroutine find_residuals(at)
      type(point), intent(inout) :: at

      call dot_columns(problem%n, problem%m, problem%g, problem%n, at%x, at%f)
      at%f = at%f + f
      at%value = maxval(abs(at%f))
    end subroutine find_residuals

  end subroutine correct

end module spona_chebyshev
