!> Evaluating along one direction from a point that may be a minimum.
!>
!> The probe seeks the shortest distance at which the Lagrangian visibly changes, however short or
!> long that is. If it falls there, and F with it, the point is no minimum; the probe then follows
!> the fall. If it rises, the gradient there will give the curvature.
module spona_probe
  use spona_frame, only: row_weight
  use spona_kinds, only: eps, infinity, is_finite, wp
  use spona_lagrangian, only: combine_gradients
  use spona_problem, only: minimax_problem, point
  use spona_solution, only: qp_controls
  use spona_standard, only: standard
  use spona_status, only: converged
  implicit none (type, external)
  private
  public :: line_probe

  !> The states of a probe. The last four end it.
  integer, parameter, public :: wants_values = 1      !< at `x`
  integer, parameter, public :: wants_correction = 2  !< L fell but F did not, as in a curved valley
  integer, parameter, public :: found_lower = 3       !< at `lowest`
  integer, parameter, public :: found_rise = 4        !< at `x`, by `rise` beyond first order
  !> At `x`, L has not changed; but row `widest` has, by `far_change`, or it is a violated
  !> constraint.
  integer, parameter, public :: found_level = 5
  integer, parameter, public :: found_nothing = 6

  !> A rise gives the curvature if it lies between least_rise resolutions and
  !> max(most_rise resolutions, local_rise unit).
  real(wp), parameter :: least_rise = 10, most_rise = 100, local_rise = 1.0e-4_wp
  !> The probe stops once a row has changed by the first of these, in units of the frame. Below the
  !> second, it is on a plateau.
  real(wp), parameter :: far_change = 0.3_wp, no_change = 1.0e-6_wp
  !> The first point, and the farthest, relative to the sizes of the variables.
  real(wp), parameter, public :: first_distance = 3.0e-3_wp
  real(wp), parameter :: last_distance = 100
  !> While no row changes at all, the sizes may be wrong by any factor, so the probe goes this far.
  real(wp), parameter :: blind_distance = 1.0e30_wp
  real(wp), parameter :: growth = 10, most_growth = 100, most_shrinkage = 1.0e3_wp
  !> A bracket is narrowed to this ratio; and further on a plateau, whose edge can be sharp.
  real(wp), parameter :: closed = 2, closed_on_plateau = 1.002_wp
  real(wp), parameter :: fewest_ulps = 100  !< a shorter step is rounded out of its direction
  real(wp), parameter :: visible_rounding = 4*eps  !< of the terms that a long step adds
  integer, parameter :: most_points = 60

  type :: line_probe
    integer :: state = found_nothing
    real(wp), allocatable :: x(:)
    real(wp), allocatable :: lowest(:)
    real(wp) :: alpha = 0, rise = 0
    real(wp), allocatable :: offset(:)  !< the step to where `rise` was measured
    logical :: is_straight = .true.     !< the region did not bend that step
    real(wp), allocatable :: in_vain(:)  !< the first point where L fell but F did not, if any
    integer :: widest = 0
    real(wp), allocatable, private :: direction(:), gradient(:), rounding(:)
    real(wp), private :: slope = 0      !< the first-order change of F that alpha = 1 promises
    type(standard), private :: by
    real(wp), private :: gain = 0       !< at `lowest`
    real(wp), private :: change = 0     !< of F at alpha, to second order
    real(wp), private :: spread = 0     !< the largest change of a row there, in units of the frame
    real(wp), private :: distance = 0   !< of alpha = 1, relative to the sizes
    real(wp), private :: shortest = 0, longest = 0, too_near = 0, too_far = 0
    logical, private :: on_plateau = .true., at_vertex = .false., is_corrected = .false.
    logical, private :: is_model_step = .false.
    integer, private :: points = 0
  contains
    procedure :: start, observe, try_correction
  end type line_probe

contains

  !> With `fall`, the direction is a step of the model, which promises that fall at alpha = 1.
  !> Without it, the direction runs along the active set, and F changes as the Lagrangian does.
  subroutine start(self, problem, direction, by, first_alpha, fall, is_known_length, &
                   is_level)
    class(line_probe), intent(out) :: self
    type(minimax_problem), intent(in) :: problem
    real(wp), intent(in) :: direction(:), first_alpha
    type(standard), intent(in) :: by
    real(wp), intent(in), optional :: fall
    logical, intent(in), optional :: is_known_length  !< `first_alpha` is not to be shortened
    !> The slope is taken as zero. A differenced one may be all error, which would pass for a rise.
    logical, intent(in), optional :: is_level
    real(wp) :: scaled(problem%n)
    integer :: i

    self%direction = direction
    self%by = by
    self%offset = 0*direction
    self%x = problem%now%x
    allocate (self%gradient(problem%n), self%rounding(problem%n), source=0.0_wp)
    call combine_gradients(problem%g, problem%multipliers, self%gradient)
    if (present(is_level)) self%gradient = merge(0.0_wp, self%gradient, is_level)
    do i = 1, problem%m + problem%p
      if (.not. abs(problem%multipliers(i)) > 0) cycle
      self%rounding = self%rounding + visible_rounding*abs(problem%multipliers(i)*problem%g(:, i))
    end do
    scaled = abs(direction)/problem%sizes
    self%distance = maxval(scaled)
    if (.not. (self%distance > 0 .and. is_finite(self%distance))) return
    scaled = scaled/self%distance
    self%shortest = &
      fewest_ulps*eps*sum(scaled*abs(self%x)/problem%sizes)/sum(scaled**2)/self%distance
    self%too_far = infinity
    self%is_model_step = present(fall)
    if (self%is_model_step) then
      self%slope = -fall
      self%longest = 1
    else
      self%slope = dot_product(self%gradient, direction)
      ! Sizes far below one may be a start near zero and no more.
      self%longest = last_distance/maxval(abs(direction)/max(problem%sizes, 1.0_wp))
    end if
    self%shortest = min(self%shortest, self%longest)
    call go_to(self, problem, merge(first_alpha, min(first_alpha, first_distance/self%distance), &
                                    present(is_known_length)))
  end subroutine start

  !> The values at `x` are in `trial`.
  subroutine observe(self, problem, trial)
    class(line_probe), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    type(point), intent(in) :: trial
    real(wp) :: rounding, visible, gain

    ! Far beyond the sizes, the terms of second order outgrow those of first, and their rounding
    ! too.
    rounding = sum(self%rounding*abs(trial%x - problem%now%x))
    if (rounding > 0) rounding = rounding*max(1.0_wp, &
        rounding/sum(self%rounding*problem%sizes)/last_distance)
    visible = self%by%threshold + rounding
    gain = -infinity
    if (is_finite(trial%value)) gain = merit(problem, problem%now) - merit(problem, trial)
    if (.not. self%is_corrected) call measure(self, problem, trial)
    if (gain > self%gain + visible/2) then
      self%gain = gain
      self%lowest = trial%x
      call follow_fall(self, problem)
    else if (self%change < -self%gain - visible .and. .not. self%is_corrected) then
      self%state = wants_correction
    else
      call after_no_gain(self, problem, visible)
    end if
  end subroutine observe

  !> Evaluate the corrected point x, if there is one, in place of the last.
  subroutine try_correction(self, problem, x)
    class(line_probe), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    real(wp), intent(in), optional :: x(:)
    integer :: status

    self%is_corrected = .true.
    if (present(x)) then
      self%x = x
      self%state = wants_values
      call problem%region%project(self%x, qp_controls(), status)
      if (status == converged) return
    end if
    call after_no_gain(self, problem, self%by%threshold)
  end subroutine try_correction

  !> An exact penalty function. A constraint without a multiplier may not be violated at all.
  pure real(wp) function merit(problem, at)
    type(minimax_problem), intent(in) :: problem
    type(point), intent(in) :: at

    associate (u => abs(problem%multipliers(problem%m + 1:problem%m + problem%p)))
      merit = at%value + 2*sum(u*problem%excess(at))
      if (any(problem%excess(at) > problem%tolerance .and. u <= 0)) merit = infinity
    end associate
  end function merit

  !> change = u'(f - f_now) for the multipliers u, and rise = change - r's for the gradient r of L.
  subroutine measure(self, problem, trial)
    type(line_probe), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    type(point), intent(in) :: trial
    real(wp) :: moved
    integer :: i

    self%change = infinity
    self%rise = infinity
    if (.not. is_finite(trial%value)) return
    self%offset = trial%x - problem%now%x
    self%change = sum(problem%multipliers(:size(trial%f))*(trial%f - problem%now%f))
    self%rise = self%change - dot_product(self%gradient, self%offset)
    if (self%is_model_step) self%change = self%alpha*self%slope + self%rise
    self%spread = 0
    do i = 1, size(trial%f)
      moved = row_weight(problem, self%by%unit, i)*abs(trial%f(i) - problem%now%f(i))
      if (moved > self%spread) self%widest = i
      self%spread = max(self%spread, moved)
    end do
  end subroutine measure

  !> Go on to the minimum of the parabola, for as long as F keeps falling.
  subroutine follow_fall(self, problem)
    type(line_probe), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    real(wp) :: factor

    factor = growth
    if (self%rise > 0) factor = min((self%rise - self%change)/(2*self%rise), most_growth)
    self%state = found_lower
    if (factor > closed .and. closed*self%alpha < self%too_far) then
      call go_to(self, problem, min(factor*self%alpha, sqrt(self%alpha*self%too_far)))
    end if
  end subroutine follow_fall

  !> F is no lower at alpha. Go nearer or further, until L or some row has changed visibly but
  !> locally.
  subroutine after_no_gain(self, problem, visible)
    type(line_probe), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    real(wp), intent(in) :: visible
    real(wp) :: least, most, aim, fall, resolved

    resolved = self%by%resolution + (visible - self%by%threshold)
    least = least_rise*resolved
    if (self%is_model_step) least = min(least, -self%slope/2)
    most = max(local_rise*self%by%unit, most_rise*resolved)
    aim = sqrt(least)*sqrt(most)
    fall = self%rise - self%change  ! to first order
    if (self%gain > 0) then
      self%state = found_lower
    else if (.not. is_finite(self%change) .or. self%change < -visible) then
      if (self%change < 0 .and. .not. allocated(self%in_vain)) self%in_vain = problem%now%x + &
                                                                              self%offset
      call retreat(self, problem, 1/growth)
    else if (self%at_vertex) then
      self%state = merge(found_rise, found_nothing, self%rise > 0)
    else if (self%rise > most .and. self%alpha > self%shortest) then
      call retreat(self, problem, max(sqrt(aim/self%rise), 1/most_shrinkage))
    else if (self%rise >= least) then
      self%state = found_rise
      self%at_vertex = fall > 2*sqrt(self%rise)*sqrt(visible)  ! the parabola dips visibly
      if (self%at_vertex) call go_to(self, problem, self%alpha*fall/(2*self%rise))
    else if (self%spread > growth*far_change .and. self%alpha > self%shortest) then
      call retreat(self, problem, max(sqrt(growth)*far_change/self%spread, 1/most_shrinkage**2))
    else if (self%spread >= far_change) then
      self%state = found_level
    else if (self%rise > resolved) then
      call advance(self, problem, min(sqrt(aim/self%rise), most_growth))
    else
      call advance(self, problem, growth*max(1.0_wp, self%alpha*self%distance))
    end if
  end subroutine after_no_gain

  subroutine retreat(self, problem, factor)
    type(line_probe), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    real(wp), intent(in) :: factor

    self%too_far = self%alpha
    call search_bracket(self, problem, factor)
  end subroutine retreat

  subroutine advance(self, problem, factor)
    type(line_probe), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    real(wp), intent(in) :: factor

    self%too_near = self%alpha
    self%on_plateau = self%spread < no_change
    if (self%spread <= self%by%resolution/self%by%unit .and. .not. self%is_model_step) then
      if (factor*self%alpha > self%longest .and. is_blind(self, problem)) then
        self%longest = max(self%longest, min(factor*self%alpha, blind_distance/self%distance))
      end if
    end if
    call search_bracket(self, problem, factor)
  end subroutine advance

  !> Whether no variable that the last step moved has any effect. If their effects only cancel, the
  !> direction is truly level, and a longer step would find nothing but rounding.
  pure logical function is_blind(self, problem)
    type(line_probe), intent(in) :: self
    type(minimax_problem), intent(in) :: problem
    integer :: i

    is_blind = all([(row_weight(problem, self%by%unit, i)*sum(abs(problem%g(:, i)*self%offset)), &
                     i=1, problem%m + problem%p)] < far_change)
  end function is_blind

  !> Multiply alpha by the factor; or, once it lies between `too_near` and `too_far`, bisect its
  !> log.
  subroutine search_bracket(self, problem, factor)
    type(line_probe), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    real(wp), intent(in) :: factor

    if (.not. (self%too_near > 0 .and. is_finite(self%too_far))) then
      call go_to(self, problem, factor*self%alpha)
    else if (self%too_far > merge(closed_on_plateau, closed, self%on_plateau)*self%too_near) then
      call go_to(self, problem, sqrt(self%too_near)*sqrt(self%too_far))
    else if (self%is_model_step .and. self%widest > problem%m .and. is_finite(self%change)) then
      self%state = found_level  ! a constraint without a multiplier curves across the step
    else
      self%state = found_nothing
    end if
  end subroutine search_bracket

  !> Ask for the values at alpha. The probe ends where its limits or the region let it go no
  !> further.
  recursive subroutine go_to(self, problem, alpha)
    type(line_probe), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    real(wp), value :: alpha
    real(wp) :: x(problem%n)
    integer :: status

    alpha = min(max(alpha, self%shortest), self%longest)
    self%state = merge(found_lower, found_nothing, self%gain > 0)
    self%points = self%points + 1
    x = problem%now%x + alpha*self%direction
    if (self%points > most_points .or. .not. all(is_finite(x))) return
    if (.not. abs(alpha - self%alpha) > 0) return
    call problem%region%project(x, qp_controls(), status)
    if (status /= converged .or. .not. any(abs(x - problem%now%x) > 0)) return
    if (.not. any(abs(x - self%x) > 0)) then
      ! The region has cut both steps short at one point, so a retreat must go further back.
      if (alpha < self%alpha .and. alpha > self%shortest) then
        self%too_far = alpha
        call go_to(self, problem, alpha/growth)
      end if
      return
    end if
    self%is_straight = maxval(abs(x - problem%now%x - alpha*self%direction)/problem%sizes) <= &
                       no_change*alpha*self%distance + 4*eps
    self%x = x
    self%alpha = alpha
    self%is_corrected = .false.
    self%state = wants_values
  end subroutine go_to

end module spona_probe
