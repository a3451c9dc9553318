!> The ruling on a point at which a driver claims a minimum, gives up or crawls.
!>
!>   call verdict%open(...)
!>   do while (verdict%wants() /= has_ruled)
!>     evaluate what it wants
!>     call verdict%answer(...)
!>   end do
!>   ruling = verdict%rule()
!>
!> This is the only module of its folder that a search uses. The test itself is in examination.f90,
!> and is only as good as the gradients and the noise level that it is given. So differences are
!> first taken again with care, along the frame; and no doubt stands until the noise has been
!> measured. A doubt that remains gets the driver one more try, in the frame.
module spona_verdict
  use spona_examination, only: examination, is_minimum, is_not_minimum, needs_gradients, &
                               needs_values
  use spona_frame, only: frame
  use spona_kinds, only: eps, infinity, wp
  use spona_lagrangian, only: lagrangian_noise
  use spona_problem, only: minimax_problem, point
  use spona_products, only: all_finite
  use spona_sampling, only: sampler
  use spona_status, only: interrupt_watch, running, stalled
  implicit none (type, external)
  private
  public :: verdict, ruling

  !> What it wants: the values at `point()`; the gradients there; or the batches of the sampler,
  !> which it has started, until there are none.
  integer, parameter, public :: has_ruled = 0, wants_values = 1, wants_gradients = 2, &
                                wants_samples = 3
  !> The outcomes of a ruling.
  integer, parameter, public :: minimum = 1, move_lower = 2, go_on = 3, no_way_on = 4, cut_short = 5

  type :: ruling
    integer :: outcome = no_way_on
    real(wp), allocatable :: x(:)  !< the lower point, for `move_lower`
    integer :: status = running    !< that ends the solve, for `cut_short`
  end type ruling

  integer, parameter :: closed = 0, measuring_noise = 1, differencing = 2, examining = 3

  !> Differences are taken again along the frame if a slope along it is less accurate than this.
  real(wp), parameter :: accurate_slope = 1.0e-6_wp
  real(wp), parameter :: real_growth = 3        !< of the steps' volume, for yet another pass
  integer, parameter :: most_passes = 8
  real(wp), parameter :: real_progress = 100    !< in thresholds, between two doubts
  real(wp), parameter :: vanished = 1.0e3_wp*eps, vanished_slope = 100*sqrt(vanished)
  !> A method that has stopped short once is held to at least this precision, since its loose test
  !> has proved no guide to its error.
  real(wp), parameter :: refuted_precision = 1.0e-6_wp
  real(wp), parameter :: fast_fall = 10         !< the factor between two openings

  type :: verdict
    private
    integer :: stage = closed
    type(ruling) :: ruled
    type(examination) :: test
    logical :: may_tighten = .false.  !< the precision is the method's own, and not the caller's
    logical :: knows_noise = .false.
    integer :: passes = 0
    real(wp) :: last_volume = 0, value_in_doubt = infinity
    real(wp) :: last_value = infinity  !< F at the last opening
  contains
    procedure :: reserve, set_standard, note_step
    procedure :: open, wants, point => wanted_point, answer, rule
    procedure :: lend_frame, predict, threshold, optimality, noise
  end type verdict

contains

  subroutine reserve(self, n, watch, stat)
    class(verdict), intent(out) :: self
    integer, intent(in) :: n
    type(interrupt_watch), intent(in) :: watch
    integer, intent(out) :: stat

    call self%test%reserve(n, watch, stat)
  end subroutine reserve

  subroutine set_standard(self, precision, is_published, is_callers)
    class(verdict), intent(inout) :: self
    real(wp), intent(in) :: precision    !< the fall of F, relative to F, that does not matter
    logical, intent(in) :: is_published  !< the method's counts are to be those of the paper
    logical, intent(in) :: is_callers    !< the caller chose the precision

    self%test%precision = precision
    if (is_published) call self%test%trust_driver()
    self%may_tighten = .not. is_callers
  end subroutine set_standard

  !> The current point is about to move by s, which changes the Lagrangian's gradient by y.
  subroutine note_step(self, problem, s, y)
    class(verdict), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    real(wp), intent(in) :: s(:), y(:)

    call self%test%note_step(problem, s, y)
  end subroutine note_step

  subroutine open(self, problem, samples, steps_failed)
    class(verdict), intent(inout), target :: self
    type(minimax_problem), intent(inout) :: problem
    type(sampler), intent(inout) :: samples
    logical, intent(in) :: steps_failed  !< the driver gave up, which may be due to noise

    if (has_vanished(self, problem)) then
      self%test%fall = 0
      call close_with(self, minimum)
      return
    end if
    self%last_value = problem%now%value
    self%knows_noise = samples%is_noise_given
    if (.not. self%knows_noise .and. &
        (samples%is_differenced .or. steps_failed .or. any(problem%noise > 0))) then
      call measure_noise(self, problem, samples)
    else
      call examine(self, problem, samples)
    end if
  end subroutine open

  pure integer function wants(self)
    class(verdict), intent(in) :: self

    select case (self%stage)
    case (closed)
      wants = has_ruled
    case (examining)
      wants = merge(wants_values, wants_gradients, self%test%state == needs_values)
    case default
      wants = wants_samples
    end select
  end function wants

  pure function wanted_point(self) result(x)
    class(verdict), intent(in) :: self
    real(wp), allocatable :: x(:)

    x = self%test%probed_point()
  end function wanted_point

  !> `trial` holds the values that were wanted, and g the gradients or differences.
  subroutine answer(self, problem, samples, trial, g)
    class(verdict), intent(inout), target :: self
    type(minimax_problem), intent(inout) :: problem
    type(sampler), intent(inout) :: samples
    type(point), intent(in) :: trial
    real(wp), intent(in), contiguous :: g(:, :)

    if (self%stage == measuring_noise) then
      call samples%take_noise(problem)
      self%knows_noise = .true.
      call examine(self, problem, samples)
    else if (self%stage == differencing) then
      call take_differences(self, problem, samples, g)
    else
      if (self%test%state == needs_values) then
        call self%test%observe_values(problem, trial)
      else if (all_finite(size(g), g)) then
        call self%test%observe_gradients(problem, g)
      else
        call self%test%observe_gradients(problem)
      end if
      call follow_test(self, problem, samples)
    end if
    if (self%test%failure /= running) call close_with(self, cut_short, self%test%failure)
  end subroutine answer

  pure type(ruling) function rule(self)
    class(verdict), intent(in) :: self

    rule = self%ruled
  end function rule

  pure subroutine close_with(self, outcome, status)
    type(verdict), intent(inout) :: self
    integer, intent(in) :: outcome
    integer, intent(in), optional :: status

    self%stage = closed
    self%ruled%outcome = outcome
    if (present(status)) self%ruled%status = status
  end subroutine close_with

  !> Whether F and its gradient have both sunk to rounding beside its curvature, as a sum of squares
  !> does, and it no longer falls fast. Its scale at the start is a second limit.
  pure logical function has_vanished(self, problem)
    type(verdict), intent(in) :: self
    type(minimax_problem), intent(in) :: problem
    real(wp) :: scale

    associate (f => problem%now%value)
      has_vanished = problem%now%feasible .and. f >= 0 .and. &
                     f <= vanished*problem%first_value .and. &
                     f > self%last_value/fast_fall
      if (.not. has_vanished) return
      scale = min(self%test%largest_bend(problem%sizes), problem%first_value)
      has_vanished = f <= vanished*scale .and. &
                     sum(problem%steepness()*problem%sizes) <= vanished_slope*scale
    end associate
  end function has_vanished

  subroutine measure_noise(self, problem, samples)
    type(verdict), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    type(sampler), intent(inout) :: samples

    self%stage = measuring_noise
    call samples%start_noise(problem)
  end subroutine measure_noise

  subroutine examine(self, problem, samples)
    type(verdict), intent(inout), target :: self
    type(minimax_problem), intent(inout) :: problem
    type(sampler), intent(inout) :: samples

    if (.not. problem%now%feasible) then
      call close_with(self, no_way_on)
    else if (samples%is_differenced) then
      if (self%passes == 0) call self%test%forget_curvature()  ! it came from rough differences
      self%passes = 0
      self%last_volume = -infinity
      self%stage = differencing
      call samples%difference_again(problem)
    else
      call self%test%start(problem)
      call follow_test(self, problem, samples)
    end if
  end subroutine examine

  subroutine take_differences(self, problem, samples, g)
    type(verdict), intent(inout), target :: self
    type(minimax_problem), intent(inout) :: problem
    type(sampler), intent(inout) :: samples
    real(wp), intent(in), contiguous :: g(:, :)
    logical :: again

    if (.not. all_finite(size(g), g)) then
      call close_with(self, cut_short, stalled)
      return
    end if
    call problem%take_gradients(g)
    self%test%errors = samples%errors()
    self%passes = self%passes + 1
    call self%test%find_frame(problem, for_driver=.false.)
    associate (axes => self%test%axes, errors => self%test%errors)
      ! With fewer rows than variables, flat axes are no sign of lost digits.
      again = axes%rank < min(problem%n, problem%m + problem%p) .or. axes%error > accurate_slope
      ! Each pass frees the weak axes of more of the strong ones, so that their steps can grow.
      again = again .and. self%passes < most_passes .and. &
              errors%log_volume > self%last_volume + log(real_growth)
      self%last_volume = errors%log_volume
      if (again) call samples%difference_again(problem, axes%axes, axes%lead)
    end associate
    if (again) return
    call self%test%start(problem)
    call follow_test(self, problem, samples)
  end subroutine take_differences

  subroutine follow_test(self, problem, samples)
    type(verdict), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    type(sampler), intent(inout) :: samples

    if (self%test%failure /= running) then
      call close_with(self, cut_short, self%test%failure)
      return
    end if
    select case (self%test%state)
    case (needs_values, needs_gradients)
      self%stage = examining
    case (is_minimum)
      call close_with(self, minimum)
    case (is_not_minimum)
      call close_with(self, move_lower)
      self%ruled%x = self%test%lower_point()
      if (self%may_tighten) self%test%precision = min(self%test%precision, refuted_precision)
    case default
      if (.not. self%knows_noise) then
        call measure_noise(self, problem, samples)
      else if (problem%now%value < self%value_in_doubt - real_progress*self%test%threshold) then
        self%value_in_doubt = problem%now%value
        call close_with(self, go_on)
      else
        call close_with(self, no_way_on)
      end if
    end select
  end subroutine follow_test

  !> Coordinates in which a driver may start afresh. Unless `status` is `running`, the solve ends.
  subroutine lend_frame(self, problem, axes, status)
    class(verdict), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    type(frame), intent(inout) :: axes
    integer, intent(out) :: status

    call self%test%find_frame(problem, for_driver=.true.)
    status = self%test%failure
    axes = self%test%axes
  end subroutine lend_frame

  !> Predict the fall at the current point without evaluating, and set the multipliers to suit.
  subroutine predict(self, problem)
    class(verdict), intent(inout), target :: self
    type(minimax_problem), intent(inout) :: problem

    call self%test%predict_fall(problem)
  end subroutine predict

  !> The least fall of F that matters and can be seen.
  pure real(wp) function threshold(self)
    class(verdict), intent(in) :: self

    threshold = self%test%threshold
  end function threshold

  !> The fall of F that was last predicted, relative to F.
  pure real(wp) function optimality(self)
    class(verdict), intent(in) :: self

    optimality = self%test%relative_fall()
  end function optimality

  !> The noise of F, if it is well above rounding and it is what limits the precision; else zero.
  pure real(wp) function noise(self, problem)
    class(verdict), intent(in) :: self
    type(minimax_problem), intent(in) :: problem
    real(wp), parameter :: above_rounding = 100*eps

    noise = 0
    if (.not. any(problem%noise > 0)) return
    noise = lagrangian_noise(problem)
    if (self%test%threshold <= self%test%precision*abs(problem%now%value) .or. &
        noise <= max(above_rounding*problem%terms(problem%top_function()), &
                     vanished**1.5_wp*problem%first_value)) noise = 0
  end function noise

end module spona_verdict
