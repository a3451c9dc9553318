!> The iteration that all minimax drivers share, by reverse communication.
!>
!> The caller defines the problem and then calls `step` until it returns `finished`, each time
!> supplying what the last call asked for. A driver adds how to propose a trial point, how to
!> judge it, and what to learn from an accepted one.
module spona_solver
  use spona_controls, only: minimax_controls
  use spona_kinds, only: infinity, is_finite, wp
  use spona_optimality, only: assessed_problem
  use spona_problem, only: feasible_violation, point
  use spona_products, only: all_finite, copy
  use spona_ray, only: ray_probe
  use spona_solution, only: qp_controls
  use spona_status, only: converged, evaluation_limit, gradients_not_finite, interrupt_watch, &
                          interrupted, invalid_input, iteration_limit, out_of_memory, running, &
                          stalled, unbounded, values_not_finite
  implicit none (type, external)
  private
  public :: minimax_solver

  !> What `step` asks for.
  integer, parameter, public :: finished = 0, values_wanted = 1, gradients_wanted = 2, &
                                iteration_done = 3

  integer, parameter :: unstarted = 0, at_first_values = 1, at_first_gradients = 2, &
                        at_trial_values = 3, at_new_gradients = 4, at_unused_gradients = 5, &
                        between_iterations = 6, at_probe_values = 7, at_last_values = 8
  !> No driver reports convergence with `optimality` above the first; one that can go no further
  !> reports it below the second.
  real(wp), parameter :: plausibly_optimal = 3.0e-3_wp, optimal_to_rounding = 1.0e-6_wp

  type, abstract, extends(assessed_problem) :: minimax_solver
    type(minimax_controls) :: controls
    type(interrupt_watch) :: watch
    integer :: status = running
    integer :: iterations = 0, evaluations = 0, gradient_evaluations = 0
    type(point) :: trial
    real(wp), allocatable :: taken(:)   !< the last accepted step
    real(wp), allocatable :: change(:)  !< of `gradient` over that step
    !> POMX61 takes gradients at the points that it rejects too, as the paper's NG shows.
    real(wp) :: gradients_wanted_above = infinity
    type(ray_probe), private :: probe
    integer, private :: stage = unstarted
  contains
    procedure :: define, step, try_step, finish, give_up
    procedure :: is_plausibly_optimal
    procedure(driver_action), deferred :: begin, propose, learn
    procedure(driver_verdict), deferred :: judge
  end type minimax_solver

  abstract interface
    subroutine driver_action(self)
      import :: minimax_solver
      implicit none (type, external)
      class(minimax_solver), intent(inout), target :: self
    end subroutine driver_action

    !> Accept the trial point, or else set another one or finish.
    subroutine driver_verdict(self, accepted)
      import :: minimax_solver
      implicit none (type, external)
      class(minimax_solver), intent(inout), target :: self
      logical, intent(out) :: accepted
    end subroutine driver_verdict
  end interface

contains

  !> x must satisfy lower <= (A'x, x) <= upper; `linear_region%project` finds such a point.
  subroutine define(self, x, absolute, a, lower, upper, floor, ceiling, controls)
    class(minimax_solver), intent(inout) :: self
    real(wp), intent(in) :: x(:), a(:, :), lower(:), upper(:)
    logical, intent(in) :: absolute(:)            !< for each function, whether |f_i| is meant
    real(wp), intent(in) :: floor(:), ceiling(:)  !< limits of nonlinear constraints
    type(minimax_controls), intent(in) :: controls
    integer :: n, rows, stat

    n = size(x)
    rows = size(absolute) + size(floor)
    self%status = invalid_input
    if (n == 0 .or. size(absolute) == 0 .or. .not. controls%is_valid()) return
    self%n = n
    self%m = size(absolute)
    self%p = size(floor)
    self%floor = floor
    self%ceiling = ceiling
    self%controls = controls
    if (controls%max_iterations < 0) self%controls%max_iterations = 1000 + 100*n

    self%status = out_of_memory
    call self%region%define(a, lower, upper, stat)
    if (stat == 0) allocate (self%absolute, source=absolute, stat=stat)
    if (stat == 0) allocate (self%g(n, rows), stat=stat)
    if (stat /= 0) return
    allocate (self%now%x(n), self%trial%x(n), self%best%x(n), self%now%f(rows), &
              self%trial%f(rows), self%best%f(rows), self%multipliers(rows + size(lower)), &
              self%gradient(n), self%residual(n), self%typical(n), self%sizes(n), self%taken(n), &
              self%change(n), self%largest_pull(n), self%weight(self%p), source=0.0_wp, &
              stat=stat)
    if (stat /= 0) return
    self%weight = 1
    self%trial%x = x
    self%now%x = x
    self%status = running
  end subroutine define

  !> Go on until something is wanted at x, an iteration has ended at x, or the solve has finished.
  subroutine step(self, supplied, request, x)
    class(minimax_solver), intent(inout), target :: self
    !> What was last asked for: the values, or the gradients one after another.
    real(wp), intent(in), contiguous :: supplied(:)
    integer, intent(out) :: request
    real(wp), intent(out) :: x(:)

    if (self%status == running) call advance(self, supplied)
    select case (self%stage)
    case (at_first_values, at_trial_values, at_probe_values, at_last_values)
      request = values_wanted
      if (self%evaluations >= self%controls%max_evaluations) call self%finish(evaluation_limit)
    case (between_iterations)
      request = iteration_done
    case default
      request = gradients_wanted
    end select
    if (self%status /= running) request = finished
    if (request == values_wanted .or. request == gradients_wanted) then
      x = self%trial%x
    else if (allocated(self%now%x)) then
      x = self%now%x
    end if
  end subroutine step

  subroutine advance(self, supplied)
    class(minimax_solver), intent(inout), target :: self
    real(wp), intent(in), contiguous :: supplied(:)

    select case (self%stage)
    case (unstarted)
      self%stage = at_first_values
    case (at_first_values)
      call take_values(self, supplied)
      call self%now%copy_from(self%trial)
      self%stage = at_first_gradients
      if (.not. is_finite(self%now%value)) call self%finish(values_not_finite)
    case (at_first_gradients)
      if (.not. took_gradients(self, supplied)) call self%finish(gradients_not_finite)
      if (self%status == running) call self%estimate_typical()
      if (self%status == running) call self%begin()
      if (self%status == running) call self%probe%start(self)
      if (self%status == running) call start_iteration(self)
    case (at_trial_values)
      call take_values(self, supplied)
      if (self%trial%value > self%gradients_wanted_above .and. is_finite(self%trial%value)) then
        self%stage = at_unused_gradients
      else
        call judge_trial(self)
      end if
    case (at_new_gradients)
      if (took_gradients(self, supplied)) then
        call end_iteration(self)
      else
        self%trial%value = infinity
        call judge_trial(self)
      end if
    case (at_unused_gradients)
      self%gradient_evaluations = self%gradient_evaluations + 1
      call judge_trial(self)
    case (between_iterations)
      if (self%probe%is_due(self, self%iterations)) then
        call probe_ray(self)
      else
        call start_iteration(self)
      end if
    case (at_last_values)
      call take_values(self, supplied)
      call finish_by_curvature(self)
    case default
      call take_values(self, supplied)
      call self%probe%observe(self, self%trial)
      call probe_ray(self)
    end select
  end subroutine advance

  subroutine take_values(self, values)
    class(minimax_solver), intent(inout) :: self
    real(wp), intent(in) :: values(:)

    self%evaluations = self%evaluations + 1
    self%trial%f(:) = values
    call self%evaluate(self%trial)
    if (.not. is_finite(self%trial%value)) return
    if (is_better(self%trial, self%best)) call self%best%copy_from(self%trial)
  end subroutine take_values

  !> Feasibility comes first, and then the value.
  pure logical function is_better(new, old)
    type(point), intent(in) :: new, old

    if (.not. is_finite(old%value)) then
      is_better = .true.
    else if (max(new%violation, old%violation) > feasible_violation) then
      is_better = new%violation < old%violation
    else
      is_better = new%value < old%value
    end if
  end function is_better

  !> Keep the gradients if they are all finite. They are copied because the caller may reuse its
  !> array while a rejected step still needs them.
  logical function took_gradients(self, gradients)
    class(minimax_solver), intent(inout) :: self
    real(wp), intent(in) :: gradients(self%n, self%m + self%p)

    self%gradient_evaluations = self%gradient_evaluations + 1
    took_gradients = all_finite(size(gradients), gradients)
    if (took_gradients) call copy(size(gradients), gradients, self%g)
  end function took_gradients

  subroutine start_iteration(self)
    class(minimax_solver), intent(inout), target :: self

    self%stage = at_trial_values
    call self%propose()
    if (self%stage == at_last_values) return
    if (self%iterations >= self%controls%max_iterations) call self%finish(iteration_limit)
  end subroutine start_iteration

  subroutine judge_trial(self)
    class(minimax_solver), intent(inout), target :: self
    logical :: accepted

    self%stage = at_trial_values
    call self%judge(accepted)
    if (accepted) self%stage = at_new_gradients
  end subroutine judge_trial

  subroutine end_iteration(self)
    class(minimax_solver), intent(inout), target :: self

    self%taken = self%trial%x - self%now%x
    call self%combine_gradients(self%change)
    self%change = self%change - self%gradient
    call self%now%copy_from(self%trial)
    call self%observe_curvature(self%taken, self%change, self%controls%gradient_error)
    self%is_assessed = .false.
    self%iterations = self%iterations + 1
    self%stage = between_iterations
    call self%learn()
    if (self%probe%has_run_away(self, self%now)) call self%finish(unbounded)
  end subroutine end_iteration

  subroutine probe_ray(self)
    class(minimax_solver), intent(inout), target :: self

    if (self%probe%escaped) then
      call self%finish(unbounded)
    else if (self%probe%next_point(self, self%trial%x)) then
      self%stage = at_probe_values
    else
      call start_iteration(self)
    end if
  end subroutine probe_ray

  !> Make x + s the trial point, clear of any rounding across the constraints.
  subroutine try_step(self, s)
    class(minimax_solver), intent(inout) :: self
    real(wp), intent(in) :: s(self%n)
    integer :: status

    self%trial%x = self%now%x + s
    status = stalled
    if (all(is_finite(self%trial%x))) then
      call self%region%project(self%trial%x, qp_controls(watch=self%watch), status)
    end if
    if (status /= converged) call self%finish(merge(status, stalled, status == interrupted))
  end subroutine try_step

  !> End the solve, at the best point seen unless it has converged. The first call decides.
  subroutine finish(self, status)
    class(minimax_solver), intent(inout) :: self
    integer, intent(in) :: status

    if (self%status /= running) return
    self%status = status
    if (status /= converged .and. is_finite(self%best%value)) call self%now%copy_from(self%best)
    if (status == stalled .and. self%probe%has_lost_footing(self%now)) self%status = unbounded
  end subroutine finish

  !> No further step can be found. That is convergence only if the point is optimal to rounding.
  subroutine give_up(self, cause)
    class(minimax_solver), intent(inout) :: self
    integer, intent(in) :: cause

    if (cause == interrupted .or. cause == out_of_memory) call self%finish(cause)
    if (.not. self%is_assessed) call self%finish(stalled)
    if (is_optimal_to_rounding(self)) call self%finish(converged)
    if (.not. self%slope > 0) call self%finish(stalled)
    if (self%status /= running) return
    ! A smooth minimum has only its curvature for a scale, and no step may have measured that.
    self%taken = -self%residual*self%sizes
    self%taken = 1.0e-3_wp*self%sizes*self%taken/maxval(abs(self%taken))
    self%stage = at_last_values
    call self%try_step(self%taken)
  end subroutine give_up

  subroutine finish_by_curvature(self)
    class(minimax_solver), intent(inout) :: self
    real(wp) :: second_order

    if (is_finite(self%trial%value)) then
      second_order = sum(self%multipliers(:self%m + self%p)*(self%trial%f - self%now%f)) - &
                     sum(self%gradient*(self%trial%x - self%now%x))
      call self%set_curvature(max(self%curvature, 2.0e6_wp*second_order))
    end if
    call self%finish(merge(converged, stalled, is_optimal_to_rounding(self)))
  end subroutine finish_by_curvature

  pure logical function is_optimal_to_rounding(self)
    class(minimax_solver), intent(in) :: self
    real(wp) :: tol

    tol = max(optimal_to_rounding, 300*self%controls%gradient_error)
    is_optimal_to_rounding = self%optimality <= tol .or. &
                             self%slope + self%gap <= tol*abs(self%now%value)/10
  end function is_optimal_to_rounding

  !> The papers' stopping tests assume units near one. This check keeps them honest in any others.
  pure logical function is_plausibly_optimal(self)
    class(minimax_solver), intent(in) :: self

    is_plausibly_optimal = self%optimality <= max(plausibly_optimal, self%controls%tol)
  end function is_plausibly_optimal

end module spona_solver
