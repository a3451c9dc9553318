!> The iteration that all minimax drivers share, by reverse communication.
!>
!> It evaluates what the driver proposes, until the driver claims a minimum or gives up. Then it
!> evaluates what the verdict asks for, and either ends or has the driver go on.
module spona_search
  use spona_driver, only: accept_trial, ask_for_frame, claim_minimum, driver, try_step
  use spona_kinds, only: infinity, is_finite, wp
  use spona_lagrangian, only: combine_gradients
  use spona_problem, only: minimax_problem, point
  use spona_products, only: all_finite, copy
  use spona_ray, only: ray_probe
  use spona_sampling, only: sampler
  use spona_solution, only: qp_controls
  use spona_status, only: converged, gradients_not_finite, infeasible, interrupted, &
                          iteration_limit, out_of_memory, running, stalled, unbounded, &
                          values_not_finite
  use spona_verdict, only: difference_in_frame, difference_with_care, go_on, measure_noise, &
                           minimum, move_lower, probe_gradients, probe_values, verdict
  implicit none (type, external)
  private
  public :: local_search

  !> What a search asks for. Values and gradients are wanted at `trial%x`, and gradients only where
  !> values were last supplied. The last two are values at the sampler's points: of the differenced
  !> rows, and of all rows.
  integer, parameter, public :: finished = 0, values_wanted = 1, gradients_wanted = 2, &
                                iteration_done = 3, differences_wanted = 4, samples_wanted = 5

  !> What the values or gradients are for.
  integer, parameter :: for_start = 1, for_driver = 2, for_nothing = 3, for_ray = 4, &
                        for_probe = 5, for_move = 6, for_current_point = 7

  !> A step has landed on a plateau if a variable that moved F by the first share has lost all but
  !> the second share of its effect.
  real(wp), parameter :: real_effect = 1.0e-2_wp, lost_effect = 1.0e-4_wp

  !> In one iteration, so that no driver can go round for ever.
  integer, parameter :: most_trials = 1000

  type :: local_search
    integer, private :: trials = 0
    type(minimax_problem) :: problem
    class(driver), allocatable :: method
    type(sampler) :: sampler
    type(verdict) :: verdict
    type(point) :: trial, best
    integer :: request = values_wanted
    !> `infeasible` means only that the driver is stuck outside the nonlinear constraints.
    integer :: status = running
    integer :: iterations = 0
    type(ray_probe), private :: ray
    integer, private :: purpose = for_start
    logical, private :: must_resume = .false.
  contains
    procedure :: reserve, advance, finish, move_to, take_values, point_count, get_points
  end type local_search

contains

  !> The problem's data and the method are set already.
  subroutine reserve(self, x, stat)
    class(local_search), intent(inout) :: self
    real(wp), intent(in) :: x(:)
    integer, intent(out) :: stat

    call self%problem%reserve(x, stat)
    if (stat == 0) call self%verdict%test%curvature%reserve(size(x), stat)
    if (stat /= 0) return
    self%trial = self%problem%now
    self%best = self%problem%now
    self%method%next%step = x
    self%method%change = 0*x
    self%verdict%test%watch = self%method%watch
  end subroutine reserve

  !> Take what was asked for, and go on until something else is wanted.
  subroutine advance(self, supplied)
    class(local_search), intent(inout), target :: self
    real(wp), intent(in), contiguous :: supplied(:)

    select case (self%request)
    case (values_wanted)
      call self%take_values(supplied)
      call use_values(self)
    case (gradients_wanted)
      if (self%sampler%is_differenced .and. self%purpose /= for_nothing) then
        call self%sampler%keep_given(supplied)
        call start_differences(self)
      else
        call use_gradients(self, supplied)
      end if
    case (differences_wanted)
      call self%sampler%differences%observe(self%sampler%without_kinks(supplied, self%trial%f))
      call follow_differences(self)
    case (samples_wanted)
      call self%sampler%noise%observe(self%sampler%without_kinks(supplied, self%problem%now%f), &
                                      self%problem%region)
      call follow_noise(self)
    case (iteration_done)
      call self%ray%note_iteration(self%problem, self%iterations)
      call follow_ray(self)
    case default
      continue
    end select
  end subroutine advance

  pure integer function point_count(self)
    class(local_search), intent(in) :: self

    point_count = 1
    if (self%request == differences_wanted) point_count = size(self%sampler%differences%points, 2)
    if (self%request == samples_wanted) point_count = size(self%sampler%noise%points, 2)
  end function point_count

  pure subroutine get_points(self, points)
    class(local_search), intent(in) :: self
    real(wp), intent(out) :: points(:, :)

    select case (self%request)
    case (differences_wanted)
      points = self%sampler%differences%points
    case (samples_wanted)
      points = self%sampler%noise%points
    case default
      points(:, 1) = self%trial%x
    end select
  end subroutine get_points

  !> The values at `trial%x`.
  subroutine take_values(self, values)
    class(local_search), intent(inout) :: self
    real(wp), intent(in) :: values(:)

    self%trial%f(:) = values
    call self%problem%evaluate(self%trial)
    if (self%trial%is_better_than(self%best)) call self%best%copy_from(self%trial)
  end subroutine take_values

  subroutine ask_values(self, x, purpose)
    type(local_search), intent(inout) :: self
    real(wp), intent(in) :: x(:)
    integer, intent(in) :: purpose

    self%trial%x(:) = x
    self%purpose = purpose
    self%request = values_wanted
  end subroutine ask_values

  subroutine use_values(self)
    type(local_search), intent(inout), target :: self

    select case (self%purpose)
    case (for_start)
      call self%problem%now%copy_from(self%trial)
      if (is_finite(self%trial%value)) call ask_gradients(self, for_start)
      if (.not. is_finite(self%trial%value)) call self%finish(values_not_finite)
    case (for_driver)
      if (self%trial%value > self%method%next%gradients_wanted_above .and. &
          is_finite(self%trial%value) &
          .and. .not. self%sampler%is_differenced) then
        call ask_gradients(self, for_nothing)
      else
        call judge_trial(self)
      end if
    case (for_ray)
      call self%ray%observe(self%problem, self%trial)
      call follow_ray(self)
    case (for_probe)
      call self%verdict%after_values(self%problem, self%trial)
      call follow_verdict(self)
    case default
      if (is_finite(self%trial%value)) call ask_gradients(self, for_move)
      if (.not. is_finite(self%trial%value)) call self%finish(stalled)
    end select
  end subroutine use_values

  recursive subroutine ask_gradients(self, purpose)
    type(local_search), intent(inout), target :: self
    integer, intent(in) :: purpose

    self%purpose = purpose
    self%request = gradients_wanted
    if (.not. self%sampler%has_given) call start_differences(self)
  end subroutine ask_gradients

  recursive subroutine start_differences(self)
    type(local_search), intent(inout), target :: self

    call self%sampler%start_differences(self%problem, self%trial, self%purpose == for_current_point)
    call follow_differences(self)
  end subroutine start_differences

  recursive subroutine follow_differences(self)
    type(local_search), intent(inout), target :: self

    self%request = differences_wanted
    if (size(self%sampler%differences%points) == 0) then
      call use_gradients(self, self%sampler%differences%g)
    end if
  end subroutine follow_differences

  !> The gradients at the trial point. They are copied only if it is accepted, since a rejected step
  !> still needs the old ones.
  recursive subroutine use_gradients(self, g)
    type(local_search), intent(inout), target :: self
    real(wp), intent(in) :: g(self%problem%n, self%problem%m + self%problem%p)
    logical :: usable

    usable = all_finite(size(g), g)
    select case (self%purpose)
    case (for_start)
      if (usable) call begin(self, g)
      if (.not. usable) call self%finish(gradients_not_finite)
    case (for_driver)
      if (usable .and. .not. self%method%is_published()) usable = .not. is_on_plateau(self, g)
      if (usable) then
        call end_iteration(self, g)
      else
        self%trial%value = infinity
        call judge_trial(self)
      end if
    case (for_nothing)
      call judge_trial(self)
    case (for_probe)
      if (usable) call self%verdict%after_gradients(self%problem, g)
      if (.not. usable) call self%verdict%after_gradients(self%problem)
      call follow_verdict(self)
    case (for_move)
      if (usable) call end_iteration(self, g)
      if (.not. usable) call self%finish(stalled)
    case default
      if (.not. usable) call self%finish(stalled)
      if (.not. usable) return
      call take_gradients(self, g)
      self%verdict%test%errors = self%sampler%differences%errors()
      call self%verdict%after_differences(self%problem)
      call follow_verdict(self)
    end select
  end subroutine use_gradients

  subroutine take_gradients(self, g)
    type(local_search), intent(inout) :: self
    real(wp), intent(in), contiguous :: g(:, :)

    call copy(size(g), g, self%problem%g)
    if (self%purpose == for_start) then
      call self%problem%take_first_sizes()
    else
      call self%problem%update_sizes()
    end if
    call reweigh(self)
  end subroutine take_gradients

  subroutine reweigh(self)
    type(local_search), intent(inout) :: self

    if (self%problem%p == 0) return
    call self%problem%reweigh_constraints()
    call self%problem%evaluate(self%best)
  end subroutine reweigh

  recursive subroutine begin(self, g)
    type(local_search), intent(inout), target :: self
    real(wp), intent(in), contiguous :: g(:, :)

    call take_gradients(self, g)
    self%method%problem => self%problem
    self%method%axes => self%verdict%test%axes
    call self%method%begin()
    self%verdict%test%precision = self%method%precision
    self%verdict%test%probes_tangents = .not. self%method%is_published()
    self%verdict%may_tighten = self%method%controls%tol < 0
    call self%ray%set_scale(self%problem)
    call start_iteration(self)
  end subroutine begin

  recursive subroutine start_iteration(self)
    type(local_search), intent(inout), target :: self

    self%trials = 0
    if (self%must_resume) then
      self%must_resume = .false.
      call self%verdict%test%find_frame(self%problem, for_driver=.true.)
      if (self%verdict%test%failure /= running) call self%finish(self%verdict%test%failure)
      if (self%status /= running) return
      call self%method%resume()
      self%method%explored = infinity
    end if
    if (self%method%next%cause /= out_of_memory) call self%method%propose()
    call follow_driver(self)
  end subroutine start_iteration

  recursive subroutine judge_trial(self)
    type(local_search), intent(inout), target :: self

    call self%method%judge(self%trial)
    call follow_driver(self)
  end subroutine judge_trial

  recursive subroutine follow_driver(self)
    type(local_search), intent(inout), target :: self
    real(wp) :: x(self%problem%n)
    integer :: status

    select case (self%method%next%action)
    case (accept_trial)
      call ask_gradients(self, for_driver)
    case (try_step)
      ! The projection clears the step of any rounding across the constraints.
      x = self%problem%now%x + self%method%next%step
      status = stalled
      self%trials = self%trials + 1
      if (all(is_finite(x)) .and. self%trials <= most_trials) then
        call self%problem%region%project(x, qp_controls(watch=self%method%watch), status)
      end if
      if (status /= converged) then
        call self%method%next%fail(merge(status, stalled, status == interrupted))
        call follow_driver(self)
      else if (self%iterations >= self%method%controls%max_iterations) then
        call self%finish(iteration_limit)
      else
        call ask_values(self, x, for_driver)
      end if
    case (claim_minimum, ask_for_frame)
      call open_verdict(self, steps_failed=.false.)
    case default
      if (any(self%method%next%cause == [interrupted, out_of_memory])) then
        call self%finish(self%method%next%cause)
      else
        call open_verdict(self, steps_failed=.true.)
      end if
    end select
  end subroutine follow_driver

  !> Whether a variable that mattered in the step has no effect at its end. F is then flat there,
  !> and no method could find its way back. With few rows that is just how a minimum looks.
  pure logical function is_on_plateau(self, g)
    type(local_search), intent(in) :: self
    real(wp), intent(in), contiguous :: g(:, :)
    real(wp) :: before(self%problem%n), after(self%problem%n)
    integer :: i, j

    is_on_plateau = .false.
    associate (problem => self%problem, f => abs(self%problem%now%value))
      if (problem%m <= problem%n) return
      before = 0
      after = 0
      do i = 1, problem%m
        if (.not. abs(problem%multipliers(i)) > 0) cycle
        before = max(before, abs(problem%g(:, i)))
        after = max(after, abs(g(:, i)))
      end do
      before = before*lost_effect*min(1.0_wp, abs(self%trial%value)/max(f, tiny(f)))
      do j = 1, problem%n
        if (after(j) >= before(j)) cycle
        if (before(j)*abs(self%trial%x(j) - problem%now%x(j)) < &
            lost_effect*real_effect*min(f, abs(self%trial%value))) cycle
        is_on_plateau = is_on_plateau .or. maxval(abs(g(j, :problem%m))) < before(j)
      end do
    end associate
  end function is_on_plateau

  subroutine end_iteration(self, g)
    type(local_search), intent(inout), target :: self
    real(wp), intent(in), contiguous :: g(:, :)
    real(wp) :: before(self%problem%n)

    associate (problem => self%problem, change => self%method%change)
      call combine_gradients(problem%g, problem%multipliers, before)
      call combine_gradients(g, problem%multipliers, change)
      change = change - before
      call self%verdict%test%curvature%add_step(change, &
                                                sum(change*(self%trial%x - problem%now%x)), &
                                                problem%now%value)
      call problem%now%copy_from(self%trial)
      call take_gradients(self, g)
      self%iterations = self%iterations + 1
      self%request = iteration_done
      if (self%purpose == for_driver) call self%method%learn()
      if (self%ray%has_run_away(problem, problem%now)) call self%finish(unbounded)
    end associate
  end subroutine end_iteration

  recursive subroutine follow_ray(self)
    type(local_search), intent(inout), target :: self

    if (self%ray%escaped) then
      call self%finish(unbounded)
    else if (self%ray%goes_on(self%problem)) then
      call ask_values(self, self%ray%next_point(), for_ray)
    else
      call start_iteration(self)
    end if
  end subroutine follow_ray

  recursive subroutine open_verdict(self, steps_failed)
    type(local_search), intent(inout), target :: self
    logical, intent(in) :: steps_failed

    call self%verdict%open(self%problem, self%sampler%is_differenced, self%sampler%is_noise_given, &
                           steps_failed .or. any(self%problem%noise > 0))
    call follow_verdict(self)
  end subroutine open_verdict

  recursive subroutine follow_noise(self)
    type(local_search), intent(inout), target :: self

    self%request = samples_wanted
    if (size(self%sampler%noise%points) > 0) return
    call self%sampler%take_noise(self%problem)
    call reweigh(self)
    call self%verdict%after_noise(self%problem)
    call follow_verdict(self)
  end subroutine follow_noise

  recursive subroutine follow_verdict(self)
    type(local_search), intent(inout), target :: self

    if (self%verdict%test%failure /= running) call self%finish(self%verdict%test%failure)
    if (self%status /= running) return
    associate (test => self%verdict%test, problem => self%problem)
      select case (self%verdict%next)
      case (measure_noise)
        call self%sampler%start_noise(problem)
        call follow_noise(self)
      case (difference_with_care, difference_in_frame)
        call self%sampler%differences%take_care()
        if (self%verdict%next == difference_in_frame) then
          call self%sampler%differences%align(test%axes%axes, test%axes%lead, test%errors)
        end if
        call self%sampler%keep_given(problem%g)
        call self%trial%copy_from(problem%now)
        self%purpose = for_current_point
        call start_differences(self)
      case (probe_values)
        call ask_values(self, test%probe%x, for_probe)
      case (probe_gradients)
        call ask_gradients(self, for_probe)
      case (minimum)
        call self%finish(converged)
      case (move_lower)
        self%method%explored = maxval(abs(test%probe%lowest%x - problem%now%x)/problem%sizes)
        call self%move_to(test%probe%lowest%x, .not. any(abs(test%probe%lowest%x - &
                                                             self%trial%x) > 0))
      case (go_on)
        self%must_resume = .true.
        call start_iteration(self)
      case default
        call self%finish(merge(infeasible, stalled, .not. problem%now%feasible))
      end select
    end associate
  end subroutine follow_verdict

  !> Take x as the next iterate, and have the driver start afresh from it.
  recursive subroutine move_to(self, x, is_evaluated)
    class(local_search), intent(inout), target :: self
    real(wp), intent(in) :: x(:)
    logical, intent(in) :: is_evaluated  !< the last values supplied were at x

    self%status = running
    self%must_resume = .true.
    ! The move shows how far each variable must go, which its size at the start may not have.
    self%problem%typical = max(self%problem%typical, abs(x - self%problem%now%x))
    if (self%iterations >= self%method%controls%max_iterations) then
      call self%finish(iteration_limit)
    else if (is_evaluated) then
      call ask_gradients(self, for_move)
    else
      call ask_values(self, x, for_move)
    end if
  end subroutine move_to

  !> The first call decides.
  subroutine finish(self, status)
    class(local_search), intent(inout) :: self
    integer, intent(in) :: status

    self%request = finished
    if (self%status /= running) return
    self%status = status
    if (status == stalled .and. self%ray%is_beyond_rounding(self%best)) self%status = unbounded
  end subroutine finish

end module spona_search
