!> The ruling on a point at which a driver claims a minimum, gives up or crawls.
!>
!>   call verdict%open(...)
!>   do
!>     call verdict%run(..., asked)
!>     if (.not. asked%is_open()) exit
!>     answer the request
!>   end do
!>   read verdict%ruled
!>
!> This is the only module of its folder that a search uses. The test itself is in examination.f90.
!> Here it is decided how much to spend on it. Differences are "rough" while they are one-sided and
!> the noise has not been measured; "refined" ones are central, with steps that suit the noise.
!>
!>   1. Rough differences are tested at one more point. If their error matters, or the driver has
!>      failed, the gradients are refined, which also measures the noise.
!>   2. The point is examined. If it has too many free directions for their Hessian to be worth
!>      measuring, only a subspace is (subspace.f90). That sample may refute any point, but confirm
!>      only one that the driver has claimed.
!>   3. A doubt stands only once the gradients have been refined, and a subspace has been given
!>      the nearest bounds.
!>   4. Unless the last steps bore the gradients out, the slopes are checked against values.
module spona_verdict
  use spona_candidate, only: candidate
  use spona_examination, only: examination, finding, from_first_order, in_full, is_in_doubt, &
                               is_minimum, is_not_minimum, to_first_order, without_evaluations
  use spona_gradient_refinement, only: gradient_refinement
  use spona_kinds, only: eps, infinity, wp
  use spona_lagrangian, only: lagrangian_noise
  use spona_problem, only: minimax_problem, point
  use spona_request, only: request
  use spona_sampling, only: sampler
  use spona_slope_check, only: slope_check, step_confirms
  use spona_status, only: interrupt_watch, out_of_memory, running
  use spona_subspace, only: subspace
  use spona_trail, only: is_near_start, is_unmoved, trail
  implicit none (type, external)
  private
  public :: verdict, ruling

  !> Why it is opened.
  integer, parameter, public :: after_claim = 1, after_failure = 2, after_crawl = 3
  !> The outcomes.
  integer, parameter, public :: minimum = 1
  integer, parameter, public :: lower_point = 2       !< go on from `x`
  integer, parameter, public :: better_gradients = 3  !< go on from here, with the same metric
  integer, parameter, public :: doubt = 4
  integer, parameter, public :: cut_short = 5         !< end the solve with `status`

  type :: ruling
    integer :: outcome = doubt
    integer :: status = running
    real(wp), allocatable :: x(:), multipliers(:)
    real(wp) :: threshold = 0          !< the least fall of F that matters and can be seen
    real(wp) :: optimality = infinity  !< the fall that is promised, relative to F
    real(wp) :: noise = 0              !< of F, if it is noise that limits the precision
    logical :: has_wrong_slopes = .false.  !< the values do not change as the gradients say
    !> The minimum is so degenerate that a way down could hide from any Hessian.
    logical :: is_degenerate = .false.
    logical :: has_run_off = .false.  !< as in trail.f90
    !> The minimum is a plateau, or is flat to within the noise, so F may well fall further off.
    logical :: is_vague = .false.
    real(wp), allocatable :: curvature(:, :)  !< as in `finding`
  contains
    procedure :: is_real_fall
  end type ruling

  !> With up to the first number of free directions, their whole Hessian is measured. With up to the
  !> second it is, if there is cause for suspicion, or if the solve took two steps for each.
  integer, parameter :: few_directions = 24, most_directions = 200, steps_per_direction = 2
  !> A method that has stopped short once is held to at least this precision, since its loose test
  !> has proved no guide to its error.
  real(wp), parameter :: refuted_precision = 1.0e-6_wp
  !> The error of rough differences, in resolutions, that a whole Hessian can make up for: its
  !> columns measure the slopes again.
  real(wp), parameter :: mendable_error = 100
  real(wp), parameter :: real_progress = 100       !< a fall of F, in thresholds
  !> Noise changes no examination within the first factor of what that assumed, or below the second
  !> share of its resolution.
  real(wp), parameter :: same_noise = 3, harmless_noise = 3.0e-3_wp
  real(wp), parameter :: near_zero = 100           !< an F, in resolutions
  real(wp), parameter :: above_rounding = 100*eps  !< noise that is reported, over the terms of F

  integer, parameter :: testing = 1, at_test_point = 2, refining = 3, choosing = 4, examining = 5, &
                        examined = 6, checking_slopes = 7, done = 8

  type :: verdict
    private
    type(ruling), public :: ruled
    type(candidate) :: at
    type(trail) :: trail
    type(gradient_refinement) :: refinement
    type(examination) :: test
    type(subspace), allocatable :: sample
    type(slope_check) :: check
    type(interrupt_watch) :: watch
    real(wp), allocatable :: proposal(:)  !< the driver's last step, taken or not
    real(wp), allocatable :: broken_step(:)  !< as in `finding`
    integer :: step = done, occasion = after_claim
    logical :: is_published = .false., may_tighten = .false.
    logical :: is_wide = .false.       !< an n by n array is too large, so a subspace must do
    logical :: was_rough = .false.     !< the differences were, at the opening
    logical :: is_plain = .true.       !< the last examination raised no doubt, and broke no promise
    logical :: is_quiet = .false.      !< the test point showed no noise above the resolution
    integer :: refutations = 0         !< rulings that have found a lower point
    real(wp) :: refuted_value = -infinity  !< F at the last of them
    logical :: is_confirmed = .false.  !< the last step that could tell agreed with the gradients
  contains
    procedure :: define, note_step, open, run, predict, unit_at
  end type verdict

contains

  !> Whether a fall of F since an earlier ruling makes another attempt worth its cost.
  pure logical function is_real_fall(self, fall)
    class(ruling), intent(in) :: self
    real(wp), intent(in) :: fall

    is_real_fall = fall > real_progress*self%threshold
  end function is_real_fall

  subroutine define(self, x, samples, watch, precision, is_callers, is_published)
    class(verdict), intent(out) :: self
    real(wp), intent(in) :: x(:)  !< the start
    type(sampler), intent(in) :: samples
    type(interrupt_watch), intent(in) :: watch
    real(wp), intent(in) :: precision    !< the fall of F, relative to F, that does not matter
    logical, intent(in) :: is_callers    !< the caller chose the precision
    logical, intent(in) :: is_published  !< the method's counts are to be those of the paper

    call self%trail%begin(x)
    call self%refinement%forget(samples)
    self%watch = watch
    self%at%precision = precision
    self%may_tighten = .not. is_callers
    self%is_published = is_published
    self%is_wide = .not. samples%can_align()
    self%proposal = 0*x
  end subroutine define

  !> The current point is about to move to `trial`, which changes the Lagrangian's gradient by y.
  subroutine note_step(self, problem, samples, trial, g, y)
    class(verdict), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    type(sampler), intent(in) :: samples
    type(point), intent(in) :: trial
    real(wp), intent(in), contiguous :: g(:, :)  !< at `trial`
    real(wp), intent(in) :: y(:)

    call self%trail%note_step(problem, trial%x - problem%now%x, y)
    call self%refinement%forget(samples)
    call step_confirms(problem, trial, g, self%is_confirmed)
  end subroutine note_step

  subroutine open(self, problem, samples, occasion, proposal)
    class(verdict), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    type(sampler), intent(in) :: samples
    integer, intent(in) :: occasion
    real(wp), intent(in) :: proposal(:)
    logical :: was_misled

    ! Rough differences lose their trust once they have stopped the driver twice, or well short.
    was_misled = self%refutations > 1 .or. &
                 self%refuted_value - problem%now%value > refuted_precision*abs(problem%now%value)
    self%ruled = ruling()
    self%occasion = occasion
    self%proposal = proposal
    self%was_rough = samples%is_rough()
    self%at%floor = self%trail%floor(problem)
    call self%at%take_multipliers(problem, problem%multipliers)
    if (self%was_rough .and. samples%is_at(problem%now%x) .and. problem%now%feasible .and. &
        occasion /= after_crawl .and. .not. was_misled) then
      self%step = testing
    else if (samples%is_differenced .or. occasion == after_failure .or. &
             any(problem%noise > 0)) then
      self%step = refining
    else
      self%step = choosing
    end if
  end subroutine open

  !> Only the refinement changes the problem: its noise and its gradients.
  subroutine run(self, problem, samples, asked)
    class(verdict), intent(inout), target :: self
    type(minimax_problem), intent(inout) :: problem
    type(sampler), intent(inout), target :: samples
    type(request), intent(inout) :: asked
    real(wp) :: error

    associate (at => self%at, ruled => self%ruled, refinement => self%refinement)
      do
        select case (self%step)
        case (testing)
          self%step = at_test_point
          call asked%ask_samples(spread(samples%test_point(), 2, 1))
          return

        case (at_test_point)
          at%errors = samples%tested_errors(problem, asked%values(:, 1))
          error = at%errors%of_sum(at%multipliers)
          self%is_quiet = error <= at%resolution
          if (problem%n <= few_directions) error = error/mendable_error
          self%step = merge(choosing, refining, error <= at%resolution)
          ! Wrong, huge slopes inflate the rounding of L, and so the resolution. If that has raised
          ! the unit above |F|, trust the test only if a step has confirmed the slopes.
          if (at%unit > abs(problem%now%value) .and. .not. self%is_confirmed) self%step = refining

        case (refining)
          call refinement%run(problem, samples, at%unit, self%watch, asked)
          if (asked%is_open()) return
          ruled%status = refinement%failure
          if (ruled%status /= running) exit
          if (samples%is_differenced) then
            at%errors = samples%errors()
          else if (ruled%outcome == minimum) then
            ! The gradients are as they were, so the examination stands unless there is noise.
            self%step = examined
            if (lagrangian_noise(problem, at%multipliers) <= &
                max(same_noise*at%noise, harmless_noise*at%resolution)) cycle
          end if
          call at%take_multipliers(problem, problem%multipliers)
          self%step = choosing
          ! With m <= n the minimum is seldom a vertex, so curvature matters. Let the driver go on,
          ! with its own metric and the refined gradients, before a Hessian is paid for.
          if (self%was_rough .and. problem%now%feasible .and. problem%m <= problem%n .and. &
              .not. self%is_published .and. self%occasion /= after_crawl) then
            ruled%outcome = better_gradients
            exit
          end if

        case (choosing)
          ruled%outcome = doubt
          if (.not. problem%now%feasible) exit
          call start_test(self, problem, depth(self, problem))
          if (ruled%status /= running) exit
          self%step = examining

        case (examining)
          call run_test(self, problem, asked)
          if (asked%is_open()) return
          if (ruled%status /= running) exit
          self%step = examined

        case (examined)
          if (ruled%outcome /= lower_point .and. .not. self%is_plain .and. &
              (at%errors%is_rough .or. .not. refinement%knows_noise)) then
            self%step = refining
          else if (are_slopes_trusted(self, problem)) then
            exit
          else
            call self%check%start(problem, at%multipliers, at%unit, self%broken_step)
            self%step = checking_slopes
          end if

        case (checking_slopes)
          call self%check%run(problem, at%errors, asked)
          if (asked%is_open()) return
          if (.not. self%check%has_failed) exit
          self%step = refining
          if (.not. refinement%knows_noise) cycle
          ! On a line, both sides of a minimum have been seen, so a kink there does no harm.
          ruled%has_wrong_slopes = ruled%outcome /= minimum .or. problem%n > 1 .or. &
                                   samples%has_given
          if (ruled%has_wrong_slopes .and. ruled%outcome == minimum) ruled%outcome = doubt
          exit

        case default
          return
        end select
      end do

      self%step = done
      if (ruled%status /= running) ruled%outcome = cut_short
      if (ruled%outcome == lower_point) then
        self%refutations = self%refutations + 1
        self%refuted_value = problem%now%value
        if (self%may_tighten) at%precision = min(at%precision, refuted_precision)
      end if
      call report_standard(self, problem)
    end associate
  end subroutine run

  !> A method of Luksan 1985 must take as many evaluations as that paper reports, so it gets only
  !> the first-order test until it has been refuted. With m <= n the minimum is seldom a vertex, so
  !> a model without curvature says little of a point at which the driver crawls.
  pure integer function depth(self, problem)
    type(verdict), intent(in) :: self
    type(minimax_problem), intent(in) :: problem

    depth = from_first_order
    if (self%occasion == after_claim .or. problem%m <= problem%n) depth = in_full
    if (self%is_published .and. self%refutations == 0) depth = to_first_order
  end function depth

  !> Start an examination: of the whole space if that is worth its cost, and else of a subspace.
  subroutine start_test(self, problem, how_far)
    type(verdict), intent(inout), target :: self
    type(minimax_problem), intent(in) :: problem
    integer, intent(in) :: how_far
    logical :: is_whole
    integer :: free, stat

    free = problem%n + 1 - count(abs(self%at%multipliers) > 0)
    is_whole = free <= few_directions .or. how_far <= to_first_order
    if (.not. (is_whole .or. self%is_wide) .and. free <= most_directions) then
      is_whole = self%occasion /= after_claim .or. self%trail%is_symmetric(problem) .or. &
                 steps_per_direction*free <= self%trail%steps
    end if
    if (allocated(self%sample)) deallocate (self%sample)
    if (is_whole .and. .not. self%is_wide) then
      call self%test%start(self%at, how_far, self%watch)
      return
    end if
    allocate (self%sample)
    ! A variable that has not moved may sit on a saddle, which no step has shown.
    associate (steps => [self%proposal, self%trail%last_steps, &
                         merge(problem%sizes, 0.0_wp, is_unmoved(problem))])
      call self%sample%build(problem, self%at, reshape(steps, [problem%n, size(steps)/problem%n]), &
                             self%is_wide, has_walls=self%refinement%knows_noise, stat=stat)
    end associate
    if (stat /= 0) self%ruled%status = out_of_memory
    if (stat == 0) call self%test%start(self%sample%at, how_far, self%watch)
  end subroutine start_test

  !> Run the examination, and put what it finds into the ruling.
  subroutine run_test(self, problem, asked)
    type(verdict), intent(inout), target :: self
    type(minimax_problem), intent(in) :: problem
    type(request), intent(inout) :: asked
    type(finding) :: found

    if (allocated(self%sample)) then
      call self%sample%run(problem, self%test, asked, self%at, found)
      if (asked%is_open()) return
      if (self%occasion /= after_claim .and. found%outcome == is_minimum) then
        found%outcome = is_in_doubt
      end if
      self%ruled%is_degenerate = self%sample%has_weak_bounds .or. self%trail%is_symmetric(problem)
    else
      call self%test%run(problem, asked)
      if (asked%is_open()) return
      found = self%test%found
      self%at = self%test%at
      self%ruled%is_degenerate = found%is_blocked .or. found%has_ties
    end if
    ! Under noise, flat columns are too long for H to be local. That matters if no step has shown
    ! the curvature either, as at a start of zeros.
    if (found%is_flat .and. limiting_noise(self%at, problem) > 0 .and. is_near_start(problem)) then
      self%ruled%is_degenerate = .true.
    end if
    associate (ruled => self%ruled)
      ruled%outcome = doubt
      if (found%outcome == is_minimum) ruled%outcome = minimum
      if (found%outcome == is_not_minimum) ruled%outcome = lower_point
      ruled%status = found%failure
      ruled%is_vague = found%is_plateau .or. ((found%is_flat .or. ruled%is_degenerate) .and. &
                                              limiting_noise(self%at, problem) > 0)
      ruled%optimality = found%fall/self%at%unit
      call move_alloc(found%broken_step, self%broken_step)
      call move_alloc(found%lower, ruled%x)
      call move_alloc(found%curvature, ruled%curvature)
      ! If the probes failed only because the active rows curve, and the test point showed no error
      ! above the resolution, then the rough differences need no refinement.
      self%is_plain = found%is_explained .and. self%is_quiet .and. self%at%errors%is_rough
      self%is_plain = (self%is_plain .or. found%is_plain) .and. found%outcome /= is_in_doubt
      if (found%is_flat .and. found%outcome /= is_not_minimum) then
        ruled%has_run_off = self%trail%has_run_off(problem)
        if (ruled%has_run_off) ruled%outcome = doubt
      end if
      if (.not. found%is_plain .or. self%occasion /= after_claim) self%is_confirmed = .false.
    end associate
  end subroutine run_test

  !> Rough differences have been tested already. An F that has fallen to zero, and no further, is
  !> taken for one that cannot be negative. A sum of absolute values has its kinks there, so its
  !> slopes would fail the check.
  pure logical function are_slopes_trusted(self, problem) result(are_trusted)
    type(verdict), intent(in) :: self
    type(minimax_problem), intent(in) :: problem

    associate (outcome => self%ruled%outcome, f => problem%now%value)
      are_trusted = self%is_plain .and. (self%is_confirmed .or. self%at%errors%is_rough)
      if (outcome /= minimum) return
      if (self%is_plain .and. depth(self, problem) == to_first_order) are_trusted = .true.
      if (f >= 0 .and. f <= near_zero*self%at%resolution .and. &
          (self%trail%steps > 0 .or. any(problem%absolute))) are_trusted = .true.
    end associate
  end function are_slopes_trusted

  !> Put into the ruling what the point was held to: multipliers, threshold and noise.
  pure subroutine report_standard(self, problem)
    type(verdict), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem

    self%ruled%multipliers = self%at%multipliers
    self%ruled%threshold = self%at%threshold
    self%ruled%noise = limiting_noise(self%at, problem)
  end subroutine report_standard

  !> The noise of F, if that sets the threshold and is more than rounding; else zero.
  pure real(wp) function limiting_noise(at, problem) result(noise)
    type(candidate), intent(in) :: at
    type(minimax_problem), intent(in) :: problem

    noise = 0
    if (.not. any(problem%noise > 0)) return
    noise = lagrangian_noise(problem, at%multipliers)
    if (at%threshold <= max(at%precision*abs(problem%now%value), at%floor) .or. &
        noise <= above_rounding*problem%terms(problem%top_function())) noise = 0
  end function limiting_noise

  !> Rule on the multipliers and the optimality of a feasible point alone, without evaluating.
  subroutine predict(self, problem)
    class(verdict), intent(inout), target :: self
    type(minimax_problem), intent(in) :: problem
    type(request) :: none

    call self%at%take_multipliers(problem, problem%multipliers)
    self%ruled%status = running
    call start_test(self, problem, without_evaluations)
    if (self%ruled%status == running) call run_test(self, problem, none)
    call report_standard(self, problem)
  end subroutine predict

  !> A large change of F at the current point: mostly |F| itself.
  pure real(wp) function unit_at(self, problem)
    class(verdict), intent(in) :: self
    type(minimax_problem), intent(in) :: problem
    type(candidate) :: here

    here%precision = self%at%precision
    here%floor = self%trail%floor(problem)
    call here%take_multipliers(problem, problem%multipliers)
    unit_at = here%unit
  end function unit_at

end module spona_verdict
