!> The ruling on a point at which a driver claims a minimum, gives up or crawls.
!>
!> An examination is only as good as the gradients and the noise level that it is given. So
!> differences are first taken again with care, along the frame; and no doubt stands until the noise
!> has been measured. A doubt that remains gets the driver one more try, in the frame.
module spona_verdict
  use spona_examination, only: examination, is_minimum, is_not_minimum, needs_gradients, &
                               needs_values
  use spona_kinds, only: eps, infinity, wp
  use spona_lagrangian, only: lagrangian_noise
  use spona_problem, only: minimax_problem, point
  implicit none (type, external)
  private
  public :: verdict

  !> What the verdict needs next, and then its four rulings.
  integer, parameter, public :: measure_noise = 1, difference_with_care = 2, difference_in_frame = 3
  integer, parameter, public :: probe_values = 4, probe_gradients = 5
  integer, parameter, public :: minimum = 6, move_lower = 7, go_on = 8, no_way_on = 9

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
    integer :: next = go_on
    type(examination) :: test
    logical :: may_tighten = .false.  !< the precision is the method's own, and not the caller's
    logical, private :: is_differenced = .false., knows_noise = .false.
    integer, private :: passes = 0
    real(wp), private :: last_volume = 0, value_in_doubt = infinity
    real(wp), private :: last_value = infinity  !< F at the last opening
  contains
    procedure :: open, after_noise, after_differences, after_values, after_gradients
    procedure :: optimality, noise
  end type verdict

contains

  subroutine open(self, problem, is_differenced, knows_noise, suspects_noise)
    class(verdict), intent(inout), target :: self
    type(minimax_problem), intent(inout) :: problem
    logical, intent(in) :: is_differenced, knows_noise
    logical, intent(in) :: suspects_noise  !< the driver's steps failed, or noise was seen before

    self%next = minimum
    if (has_vanished(self, problem)) then
      self%test%fall = 0
      return
    end if
    self%last_value = problem%now%value
    self%is_differenced = is_differenced
    self%knows_noise = knows_noise
    self%next = measure_noise
    if (knows_noise .or. .not. (is_differenced .or. suspects_noise)) call examine(self, problem)
  end subroutine open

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
      scale = min(self%test%curvature%largest_over(problem%sizes), problem%first_value)
      has_vanished = f <= vanished*scale .and. &
                     sum(problem%steepness()*problem%sizes) <= vanished_slope*scale
    end associate
  end function has_vanished

  subroutine after_noise(self, problem)
    class(verdict), intent(inout), target :: self
    type(minimax_problem), intent(inout) :: problem

    self%knows_noise = .true.
    call examine(self, problem)
  end subroutine after_noise

  subroutine examine(self, problem)
    type(verdict), intent(inout), target :: self
    type(minimax_problem), intent(inout) :: problem

    if (.not. problem%now%feasible) then
      self%next = no_way_on
    else if (self%is_differenced) then
      if (self%passes == 0) call self%test%curvature%forget()  ! it came from rough differences
      self%passes = 0
      self%last_volume = -infinity
      self%next = difference_with_care
    else
      call self%test%start(problem)
      call follow_test(self, problem)
    end if
  end subroutine examine

  !> The problem has new gradients, whose errors are in `test%errors`.
  subroutine after_differences(self, problem)
    class(verdict), intent(inout), target :: self
    type(minimax_problem), intent(inout) :: problem
    logical :: again

    self%passes = self%passes + 1
    call self%test%find_frame(problem, for_driver=.false.)
    associate (axes => self%test%axes, volume => self%test%errors%log_volume)
      ! With fewer rows than variables, flat axes are no sign of lost digits.
      again = axes%rank < min(problem%n, problem%m + problem%p) .or. axes%error > accurate_slope
      ! Each pass frees the weak axes of more of the strong ones, so that their steps can grow.
      again = again .and. self%passes < most_passes .and. volume > self%last_volume + &
              log(real_growth)
      self%last_volume = volume
    end associate
    self%next = difference_in_frame
    if (again) return
    call self%test%start(problem)
    call follow_test(self, problem)
  end subroutine after_differences

  subroutine after_values(self, problem, trial)
    class(verdict), intent(inout), target :: self
    type(minimax_problem), intent(inout) :: problem
    type(point), intent(in) :: trial

    call self%test%observe_values(problem, trial)
    call follow_test(self, problem)
  end subroutine after_values

  subroutine after_gradients(self, problem, g)
    class(verdict), intent(inout), target :: self
    type(minimax_problem), intent(inout) :: problem
    real(wp), intent(in), optional :: g(problem%n, problem%m + problem%p)

    call self%test%observe_gradients(problem, g)
    call follow_test(self, problem)
  end subroutine after_gradients

  subroutine follow_test(self, problem)
    type(verdict), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem

    select case (self%test%state)
    case (needs_values)
      self%next = probe_values
    case (needs_gradients)
      self%next = probe_gradients
    case (is_minimum)
      self%next = minimum
    case (is_not_minimum)
      self%next = move_lower
      if (self%may_tighten) self%test%precision = min(self%test%precision, refuted_precision)
    case default
      if (.not. self%knows_noise) then
        self%next = measure_noise
      else if (problem%now%value < self%value_in_doubt - real_progress*self%test%threshold) then
        self%value_in_doubt = problem%now%value
        self%next = go_on
      else
        self%next = no_way_on
      end if
    end select
  end subroutine follow_test

  !> The fall of F that was last predicted, relative to F.
  pure real(wp) function optimality(self)
    class(verdict), intent(in) :: self

    optimality = self%test%fall/max(self%test%axes%unit, tiny(eps))
  end function optimality

  !> The noise of F, if it is well above rounding and it is what limits the precision; else zero.
  pure real(wp) function noise(self, problem)
    class(verdict), intent(in) :: self
    type(minimax_problem), intent(in) :: problem
    real(wp), parameter :: above_rounding = 100*eps

    noise = lagrangian_noise(problem)
    if (self%test%threshold <= self%test%precision*abs(problem%now%value) .or. &
        noise <= max(above_rounding*problem%terms(problem%top_function()), &
                     vanished**1.5_wp*problem%first_value)) noise = 0
  end function noise

end module spona_verdict
