!> The iteration that all minimax drivers share, by reverse communication.
!>
!> It evaluates what the driver proposes, until the driver claims a minimum or gives up. Then it
!> evaluates what the verdict asks for, and either ends or has the driver go on. The whole course of
!> a solve is the loop in `run`; docs/architecture.md draws its states.
module spona_search
  use spona_assertions, only: assert, is_checked
  use spona_detail, only: step_detail
  use spona_detour, only: detour
  use spona_driver, only: accept_trial, ask_for_frame, claim_minimum, driver, restart_hint, try_step
  use spona_invariants, only: check_iterate
  use spona_kinds, only: infinity, is_finite, wp
  use spona_lagrangian, only: combine_gradients, lagrangian_noise, penalised_value
  use spona_plateau, only: has_lost_constraint, is_on_plateau
  use spona_problem, only: minimax_problem, point
  use spona_products, only: all_finite
  use spona_ray, only: ray_probe
  use spona_region, only: linear_region
  use spona_request, only: differences_wanted, gradients_wanted, request, samples_wanted, &
                           values_wanted
  use spona_sampling, only: sampler, sampling_options
  use spona_solution, only: qp_controls
  use spona_status, only: converged, gradients_not_finite, infeasible, interrupted, &
                          iteration_limit, out_of_memory, running, stalled, unbounded, &
                          values_not_finite
  use spona_verdict, only: after_claim, after_crawl, after_failure, better_gradients, doubt, &
                           lower_point, minimum, verdict
  implicit none (type, external)
  private
  public :: local_search, minimax_state

  !> A search makes the requests of request.f90, and these.
  public :: values_wanted, gradients_wanted, differences_wanted, samples_wanted
  integer, parameter, public :: finished = 0, iteration_done = 3
  integer, parameter :: nothing_yet = -1

  !> The states. Each is named for what is done in it, once the last request has been answered.
  integer, parameter :: starting = 1, beginning = 2, proposing = 3, trying = 4, weighing = 5, &
                        judging = 6, accepting = 7, watching = 8, striding = 9, consulting = 10, &
                        answering = 11, arriving = 12, moving = 13, differencing = 14

  !> In one iteration, so that no driver can go round for ever.
  integer, parameter :: most_trials = 1000
  !> A kink may lie on the way to a smooth minimum, so wrong slopes end a solve only this often.
  integer, parameter :: most_wrong_slopes = 3

  !> The current iterate; after a failure, the best point seen.
  type :: minimax_state
    type(point) :: at
    real(wp), allocatable :: multipliers(:)
    real(wp) :: optimality = infinity  !< the fall of F that the verdict last predicted, over F
    real(wp) :: noise = 0              !< of F, if it is noise that limits the precision
    integer :: iterations = 0
    !> The solve stalled where the values do not change as the gradients say.
    logical :: has_wrong_slopes = .false.
  end type minimax_state

  type :: local_search
    private
    type(minimax_problem), public :: problem
    integer, public :: request = values_wanted
    !> `infeasible` means only that the driver is stuck outside the nonlinear constraints.
    integer, public :: status = running
    class(driver), allocatable :: method
    type(sampler) :: sampler
    type(verdict) :: verdict
    type(detour) :: detour
    type(ray_probe) :: ray
    type(request) :: asked  !< by the sampler or the verdict
    type(point) :: trial  !< where values were last asked for
    type(point) :: best
    integer :: state = starting
    integer :: after_differences = starting  !< the state that waits for them
    integer :: iterations = 0, trials = 0, wrong_slopes = 0
    real(wp) :: value_in_doubt = infinity    !< F at the last doubt
    logical :: must_resume = .false.  !< the driver is to start afresh
  contains
    procedure :: define, advance, finish, visit, restart_at, return_to_feasible, estimate_optimality
    procedure :: point_count, get_points, get_iterate, report, is_clearly_positive, least_excess
    procedure :: is_firm_minimum, has_visited_lower, least_feasible_value, detail
  end type local_search

contains

  !> x lies in the region. `noise` is what is known of each row's.
  subroutine define(self, method, x, absolute, region, floor, ceiling, options, stat, noise)
    class(local_search), intent(out) :: self
    class(driver), intent(in) :: method
    real(wp), intent(in) :: x(:), floor(:), ceiling(:)
    logical, intent(in) :: absolute(:)
    type(linear_region), intent(in) :: region
    type(sampling_options), intent(in) :: options
    integer, intent(out) :: stat
    real(wp), intent(in), optional :: noise(:)
    type(sampling_options) :: own

    allocate (self%method, source=method)
    call self%method%reserve(size(x))
    call self%problem%define(x, absolute, region, floor, ceiling, stat)
    if (stat /= 0) return
    if (present(noise)) self%problem%noise = noise
    own = options
    own%is_wide = size(x) > method%most_in_square()
    call self%sampler%define(self%problem, own, stat)
    self%trial = self%problem%now
    self%best = self%problem%now
  end subroutine define

  !> Take what was asked for, and go on until something else is wanted.
  subroutine advance(self, supplied)
    class(local_search), intent(inout), target :: self
    real(wp), intent(in), contiguous, target :: supplied(:)

    select case (self%request)
    case (finished)
      return
    case (values_wanted)
      call take_values(self, supplied)
      self%asked%values(1:size(supplied), 1:1) => supplied
    case (gradients_wanted)
      if (is_checked) call assert(size(supplied) == size(self%problem%g), "all gradients came")
      if (self%sampler%is_differenced) then
        call self%sampler%start_differences(self%problem, self%trial, given=supplied)
      end if
    case (differences_wanted, samples_wanted)
      self%asked%values(1:size(self%trial%f), 1:self%point_count()) => supplied
    case default
      continue
    end select
    call self%asked%close()
    self%request = nothing_yet
    call run(self, supplied)
  end subroutine advance

  !> Pass from state to state, until one makes a request.
  subroutine run(self, supplied)
    type(local_search), intent(inout), target :: self
    real(wp), intent(in), contiguous, target :: supplied(:)
    real(wp), pointer, contiguous :: g(:, :)

    ! The gradients at the trial point, for the states that follow a request for them. They are
    ! copied only if the point is accepted, since a rejected step still needs the old ones.
    if (self%sampler%is_differenced) then
      g => self%sampler%gradients()
    else
      g(1:self%problem%n, 1:size(supplied)/self%problem%n) => supplied
    end if
    do while (self%request == nothing_yet)
      select case (self%state)
      case (differencing)
        call self%sampler%run(self%problem, self%asked)
        if (self%asked%is_open()) self%request = self%asked%kind
        if (.not. self%asked%is_open()) self%state = self%after_differences
      case (starting)    ! the values at the start are known
        call self%problem%move_to(self%trial)
        call go_on_if_finite(self, beginning, values_not_finite)
      case (beginning)   ! and the gradients
        call begin(self, g)
      case (proposing)   ! an iteration starts
        call propose(self)
      case (trying)      ! do as the driver says
        call follow_driver(self)
      case (weighing)    ! the values at its trial point are known
        self%state = judging
        if (self%method%wants_gradients_at(self%trial) .and. .not. self%sampler%is_differenced) then
          self%request = gradients_wanted
        end if
      case (judging)
        call self%method%judge(self%trial)
        self%state = trying
      case (accepting)   ! the gradients at the accepted point are known
        call accept(self, g)
      case (watching)    ! an iteration has been reported
        call self%ray%note_iteration(self%problem, self%iterations)
        call follow_ray(self)
      case (striding)    ! the values at a point of the ray are known
        call self%ray%observe(self%problem, self%trial)
        call follow_ray(self)
      case (consulting)  ! the verdict has been opened, or answered
        call consult(self)
      case (answering)   ! the gradients that it wanted are known
        self%asked%gradient = self%trial%x
        call combine_gradients(g, self%asked%weights, self%asked%gradient)
        self%state = consulting
      case (arriving)    ! the values at a better point, which no driver proposed, are known
        call go_on_if_finite(self, moving, status_without_move(self))
      case (moving)      ! and the gradients
        if (.not. all_finite(size(g), g)) call self%finish(status_without_move(self))
        if (self%status == running) call end_iteration(self, g)
      case default
        call self%finish(stalled)
      end select
    end do
  end subroutine run

  subroutine ask_values(self, x, next_state)
    type(local_search), intent(inout) :: self
    real(wp), intent(in) :: x(:)
    integer, intent(in) :: next_state

    self%trial%x(:) = x
    self%state = next_state
    self%request = values_wanted
  end subroutine ask_values

  !> At the trial point. Those that are not given are differenced once the others have come.
  subroutine ask_gradients(self, next_state)
    type(local_search), intent(inout) :: self
    integer, intent(in) :: next_state

    self%state = merge(differencing, next_state, self%sampler%is_differenced)
    self%after_differences = next_state
    if (self%sampler%has_given) then
      self%request = gradients_wanted
    else
      call self%sampler%start_differences(self%problem, self%trial)
    end if
  end subroutine ask_gradients

  !> Ask for the gradients at the trial point, or fail if its values are not finite.
  subroutine go_on_if_finite(self, next_state, failure)
    type(local_search), intent(inout) :: self
    integer, intent(in) :: next_state, failure

    if (is_finite(self%trial%value)) then
      call ask_gradients(self, next_state)
    else
      call self%finish(failure)
    end if
  end subroutine go_on_if_finite

  subroutine take_values(self, values)
    type(local_search), intent(inout) :: self
    real(wp), intent(in) :: values(:)

    if (is_checked) call assert(size(values) == size(self%trial%f), "each row has one value")
    self%trial%f(:) = values
    call self%problem%evaluate(self%trial)
    if (self%trial%is_better_than(self%best)) call self%best%copy_from(self%trial)
  end subroutine take_values

  !> New gradients or noise change the constraints' weights and tolerances. The tolerances speak
  !> only for the current point.
  subroutine rate_best(self)
    type(local_search), intent(inout) :: self
    logical :: was_feasible

    if (self%problem%p == 0) return
    associate (now => self%problem%now, best => self%best)
      was_feasible = best%feasible
      call self%problem%evaluate(best)
      if (any(abs(best%x - now%x) > 0)) best%feasible = was_feasible
      if (now%is_better_than(best)) call best%copy_from(now)
    end associate
  end subroutine rate_best

  subroutine begin(self, g)
    type(local_search), intent(inout), target :: self
    real(wp), intent(in), contiguous :: g(:, :)

    if (.not. all_finite(size(g), g)) then
      call self%finish(gradients_not_finite)
      return
    end if
    call self%problem%take_gradients(g)
    call rate_best(self)
    associate (method => self%method)
      method%problem => self%problem
      call method%begin()
      call self%verdict%define(self%problem%now%x, self%sampler, method%watch, method%precision, &
                               method%controls%tol >= 0, method%is_published())
    end associate
    call self%ray%set_scale(self%problem)
    self%state = proposing
  end subroutine begin

  subroutine propose(self)
    type(local_search), intent(inout), target :: self

    if (is_checked) call check_iterate(self%problem)
    self%trials = 0
    self%state = trying
    associate (method => self%method)
      if (self%must_resume) then
        self%must_resume = .false.
        method%hint%unit = self%verdict%unit_at(self%problem)
        if (self%sampler%is_differenced) method%hint%errors = self%sampler%errors()
        call method%resume()
        method%hint = restart_hint()
      end if
      if (all(method%next%cause /= [interrupted, out_of_memory])) call method%propose()
    end associate
  end subroutine propose

  subroutine follow_driver(self)
    type(local_search), intent(inout), target :: self

    associate (next => self%method%next)
      select case (next%action)
      case (try_step)
        if (is_lost_in_errors(self)) then
          call open_verdict(self, after_claim)
        else
          call try(self)
        end if
      case (accept_trial)
        call ask_gradients(self, accepting)
      case (claim_minimum)
        call open_verdict(self, after_claim)
      case (ask_for_frame)
        call open_verdict(self, after_crawl)
      case default
        if (any(next%cause == [interrupted, out_of_memory])) call self%finish(next%cause)
        if (self%status == running) call open_verdict(self, after_failure)
      end select
    end associate
  end subroutine follow_driver

  !> Whether rough differences may be wrong by all that the step promises. Such a step would only
  !> wander along a flat direction.
  pure logical function is_lost_in_errors(self)
    type(local_search), intent(in) :: self

    associate (next => self%method%next, problem => self%problem)
      is_lost_in_errors = self%trials == 0 .and. self%sampler%is_rough() .and. problem%now%feasible
      if (is_lost_in_errors) is_lost_in_errors = next%promise <= &
          norm2(next%step/self%sampler%steps())*lagrangian_noise(problem, problem%multipliers)
    end associate
  end function is_lost_in_errors

  subroutine open_verdict(self, occasion)
    type(local_search), intent(inout), target :: self
    integer, intent(in) :: occasion

    associate (next => self%method%next, ruled => self%verdict%ruled)
      if (self%detour%has_come_back(self%problem, ruled)) then
        self%problem%multipliers(:) = ruled%multipliers
        call self%finish(converged)
        return
      end if
      call self%verdict%open(self%problem, self%sampler, occasion, next%step)
    end associate
    self%state = consulting
  end subroutine open_verdict

  !> Ask for the values at the end of the driver's step. The projection clears the step of any
  !> rounding across the linear constraints.
  subroutine try(self)
    type(local_search), intent(inout), target :: self
    real(wp) :: x(self%problem%n)
    integer :: status

    associate (problem => self%problem, method => self%method)
      x = problem%now%x + method%next%step
      call problem%snap_to_bounds(x)
      status = stalled
      self%trials = self%trials + 1
      if (all(is_finite(x)) .and. self%trials <= most_trials) then
        call problem%region%project(x, qp_controls(watch=method%watch), status)
      end if
      if (status /= converged) then
        call method%next%fail(merge(status, stalled, status == interrupted))
      else if (self%iterations >= method%controls%max_iterations) then
        call self%finish(iteration_limit)
      else
        call ask_values(self, x, weighing)
      end if
    end associate
  end subroutine try

  !> A point without usable gradients goes back to the driver, as if its values were not finite.
  subroutine accept(self, g)
    type(local_search), intent(inout), target :: self
    real(wp), intent(in), contiguous :: g(:, :)
    logical :: is_usable

    is_usable = all_finite(size(g), g)
    if (is_usable .and. .not. self%method%is_published()) then
      is_usable = .not. (is_on_plateau(self%problem, self%trial, g) .or. &
                         has_lost_constraint(self%problem, self%trial, g))
    end if
    if (is_usable) then
      call end_iteration(self, g)
    else
      self%trial%value = infinity
      self%state = judging
    end if
  end subroutine accept

  !> The trial point becomes the current one, and the iteration is reported.
  subroutine end_iteration(self, g)
    type(local_search), intent(inout), target :: self
    real(wp), intent(in), contiguous :: g(:, :)
    real(wp) :: before(self%problem%n)

    associate (problem => self%problem, change => self%method%change)
      call combine_gradients(problem%g, problem%multipliers, before)
      call combine_gradients(g, problem%multipliers, change)
      change = change - before
      call self%verdict%note_step(problem, self%sampler, self%trial, g, change)
      call problem%move_to(self%trial)
      call problem%take_gradients(g)
      call rate_best(self)
      self%iterations = self%iterations + 1
      self%method%detail = step_detail()
      if (self%state == accepting) call self%method%learn()
      self%state = watching
      self%request = iteration_done
      if (.not. self%ray%has_run_away(problem, problem%now)) return
      ! The iterates may follow a curved constraint on its outside. A restoration then shows whether
      ! F is as low within it.
      if (.not. problem%now%feasible) call self%finish(infeasible)
      if (.not. self%best%is_better_than(problem%now)) call self%finish(unbounded)
    end associate
  end subroutine end_iteration

  subroutine follow_ray(self)
    type(local_search), intent(inout), target :: self

    if (self%ray%escaped) then
      call self%finish(unbounded)
    else if (self%ray%goes_on(self%problem)) then
      call ask_values(self, self%ray%next_point(), striding)
    else
      self%state = proposing
    end if
  end subroutine follow_ray

  !> Pass on the verdict's request, or do as it has ruled.
  subroutine consult(self)
    type(local_search), intent(inout), target :: self
    real(wp), allocatable :: x(:)

    call self%verdict%run(self%problem, self%sampler, self%asked)
    call rate_best(self)
    if (self%asked%is_open()) then
      self%request = self%asked%kind
      if (self%request == values_wanted) self%trial%x(:) = self%asked%points(:, 1)
      if (self%request == gradients_wanted) self%state = answering
      return
    end if

    associate (problem => self%problem, ruled => self%verdict%ruled, hint => self%method%hint)
      problem%multipliers(:) = ruled%multipliers
      if (allocated(ruled%curvature)) hint%curvature = ruled%curvature
      if (ruled%has_wrong_slopes) self%wrong_slopes = self%wrong_slopes + 1
      self%state = proposing
      select case (ruled%outcome)
      case (better_gradients)
        return
      case (lower_point, doubt, minimum)
        if (ruled%has_wrong_slopes .and. self%wrong_slopes >= most_wrong_slopes) then
          call self%finish(stalled)
        else if (ruled%outcome == lower_point) then
          x = ruled%x
        else if (.not. problem%now%feasible) then
          call self%finish(infeasible)
        else if (ruled%outcome == doubt .and. .not. ruled%has_run_off .and. &
                 ruled%is_real_fall(self%value_in_doubt - problem%now%value)) then
          self%value_in_doubt = problem%now%value
          self%must_resume = .true.
        else
          if (.not. self%method%is_published()) call self%detour%choose(problem, ruled, x)
          if (.not. allocated(x)) call self%finish(status_without_move(self))
        end if
      case default
        call self%finish(ruled%status)
      end select
      if (.not. allocated(x)) return
      hint%explored = maxval(abs(x - problem%now%x)/problem%sizes)
      call problem%note_move(x)
      call move_to(self, x, is_evaluated=.not. any(abs(x - self%trial%x) > 0))
    end associate
  end subroutine consult

  !> Of a solve that ends at the last ruling, as it does if a detour cannot be evaluated.
  pure integer function status_without_move(self)
    type(local_search), intent(in) :: self

    associate (ruled => self%verdict%ruled)
      status_without_move = merge(converged, stalled, ruled%outcome == minimum)
    end associate
  end function status_without_move

  !> Take x as the next iterate, and have the driver start afresh from it.
  subroutine move_to(self, x, is_evaluated)
    type(local_search), intent(inout), target :: self
    real(wp), intent(in) :: x(:)
    logical, intent(in) :: is_evaluated  !< the last values supplied were at x

    self%must_resume = .true.
    associate (controls => self%method%controls)
      if (self%iterations >= controls%max_iterations) then
        call self%finish(iteration_limit)
      else if (is_evaluated) then
        call ask_gradients(self, moving)
      else
        call ask_values(self, x, arriving)
      end if
    end associate
  end subroutine move_to

  !> Take note of the values at a point that another search chose.
  subroutine visit(self, x, values, is_feasible)
    class(local_search), intent(inout) :: self
    real(wp), intent(in) :: x(:), values(:)
    logical, intent(out) :: is_feasible

    self%trial%x(:) = x
    call take_values(self, values)
    is_feasible = self%trial%feasible .and. is_finite(self%trial%value)
  end subroutine visit

  !> Go on from x, after the search had ended. Without x, from the point that was last visited.
  subroutine restart_at(self, x)
    class(local_search), intent(inout), target :: self
    real(wp), intent(in), optional :: x(:)
    real(wp) :: none(0)

    self%status = running
    self%request = nothing_yet
    if (present(x)) then
      call move_to(self, x, is_evaluated=.false.)
    else
      call move_to(self, (self%trial%x), is_evaluated=.true.)
    end if
    call run(self, none)
  end subroutine restart_at

  !> Go on from the best point, if it is feasible. If that is not the last one visited, the first
  !> steps are short, since long ones have led away from it before.
  subroutine return_to_feasible(self, has_returned)
    class(local_search), intent(inout), target :: self
    logical, intent(out) :: has_returned
    real(wp), parameter :: short = 1.0e-3_wp  !< relative to the sizes of the variables

    has_returned = self%best%feasible
    if (.not. has_returned) return
    if (self%best%is_better_than(self%trial)) then
      self%method%hint%explored = short
      call self%restart_at((self%best%x))
    else
      call self%restart_at()
    end if
  end subroutine return_to_feasible

  !> The first call decides.
  subroutine finish(self, status)
    class(local_search), intent(inout) :: self
    integer, intent(in) :: status

    self%request = finished
    if (self%status /= running) return
    self%status = status
    if (status /= stalled .or. .not. self%problem%has_gradients) return
    if (self%ray%is_beyond_rounding(self%problem, self%best)) self%status = unbounded
  end subroutine finish

  !> How many points the request is for.
  pure integer function point_count(self)
    class(local_search), intent(in) :: self

    point_count = 1
    if (is_batch(self)) point_count = size(self%asked%points, 2)
  end function point_count

  pure subroutine get_points(self, points)
    class(local_search), intent(in) :: self
    real(wp), intent(out) :: points(:, :)

    if (is_batch(self)) then
      points = self%asked%points
    else
      points(:, 1) = self%trial%x
    end if
  end subroutine get_points

  pure logical function is_batch(self)
    type(local_search), intent(in) :: self

    is_batch = self%request == differences_wanted .or. self%request == samples_wanted
  end function is_batch

  !> Bring the multipliers and the predicted fall up to date after a failure, without evaluating.
  subroutine estimate_optimality(self)
    class(local_search), intent(inout), target :: self

    associate (problem => self%problem)
      if (.not. (problem%has_gradients .and. problem%now%feasible)) return
      call self%verdict%predict(problem)
      problem%multipliers(:) = self%verdict%ruled%multipliers
    end associate
  end subroutine estimate_optimality

  !> Whether a solve with this status reports the current point, and not the best.
  pure logical function shows_current(self, status)
    type(local_search), intent(in) :: self
    integer, intent(in) :: status

    shows_current = any(status == [running, converged]) .or. .not. is_finite(self%best%value)
    if (shows_current) return
    associate (now => self%problem%now, u => self%problem%multipliers)
      shows_current = all(status /= [infeasible, unbounded]) .and. &
                      now%violation < self%method%reported_violation .and. &
                      penalised_value(self%problem, u, now) < self%best%value
    end associate
  end function shows_current

  !> The x of `report`, without its cost.
  pure subroutine get_iterate(self, status, x)
    class(local_search), intent(in) :: self
    integer, intent(in) :: status
    real(wp), intent(out) :: x(:)

    associate (now => self%problem%now)
      x = merge(now%x, self%best%x, shows_current(self, status))
    end associate
  end subroutine get_iterate

  !> For a solve with this status, once the first values have been supplied.
  pure type(minimax_state) function report(self, status)
    class(local_search), intent(in) :: self
    integer, intent(in) :: status

    if (shows_current(self, status)) then
      report%at = self%problem%now
    else
      report%at = self%best
    end if
    report%multipliers = self%problem%multipliers
    associate (of_bounds => report%multipliers(size(report%multipliers) - self%problem%n + 1:))
      where (self%problem%is_off_bound(report%at%x)) of_bounds = 0
    end associate
    report%iterations = self%iterations
    associate (ruled => self%verdict%ruled)
      report%has_wrong_slopes = status == stalled .and. ruled%has_wrong_slopes
      report%optimality = ruled%optimality
      if (status == converged) report%noise = ruled%noise
    end associate
  end function report

  !> Of the last iteration. It is empty if the verdict took that step.
  pure type(step_detail) function detail(self)
    class(local_search), intent(in) :: self

    detail = self%method%detail
  end function detail

  !> Whether F is more than this many times the least fall that the verdict can see.
  pure logical function is_clearly_positive(self, margin)
    class(local_search), intent(in) :: self
    real(wp), intent(in) :: margin

    associate (now => self%problem%now, ruled => self%verdict%ruled)
      is_clearly_positive = now%value > margin*ruled%threshold
    end associate
  end function is_clearly_positive

  !> Whether the last point visited, feasible or not, was lower than the best.
  pure logical function has_visited_lower(self)
    class(local_search), intent(in) :: self

    has_visited_lower = self%trial%value < self%best%value
  end function has_visited_lower

  !> Infinite if no point has been feasible.
  pure real(wp) function least_feasible_value(self)
    class(local_search), intent(in) :: self

    least_feasible_value = merge(self%best%value, infinity, self%best%feasible)
  end function least_feasible_value

  pure logical function is_firm_minimum(self)
    class(local_search), intent(in) :: self

    associate (ruled => self%verdict%ruled)
      is_firm_minimum = self%status == converged .and. .not. ruled%is_vague
    end associate
  end function is_firm_minimum

  !> How far each nonlinear constraint is beyond its limits at the best point.
  pure function least_excess(self)
    class(local_search), intent(in) :: self
    real(wp) :: least_excess(self%problem%p)

    least_excess = self%problem%excess(self%best)
  end function least_excess

end module spona_search
