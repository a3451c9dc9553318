!> The difference along one direction: where its points lie, and how long its step should be.
!>
!> The step is found by evaluating, and owes nothing to |x|. With noise nu, a central difference
!> over which the second difference is d2 moves a smooth minimum's value by about nu**2 / d2 through
!> noise, and by d2**2 / F through truncation. So the step is right when d2 is a modest multiple of
!> nu; for a function of size and curvature one, that is a step of nu**(1/3).
module spona_stencil
  use spona_kinds, only: infinity, wp
  implicit none (type, external)
  private
  public :: stencil, step_aims

  real(wp), parameter :: most_growth = 1.0e3_wp, blind_growth = 100, retreat = 30
  !> A step that shows no change grows to at most this share of the variables' sizes.
  real(wp), parameter :: longest_blind = 0.1_wp
  !> Noise alone makes differences up to about this size, in the worst of many rows.
  real(wp), parameter :: all_noise = 15
  integer, parameter :: most_tries = 12

  !> What the first and second differences should be, in units of the noise.
  type :: step_aims
    real(wp) :: first = 0, second = 0
    real(wp) :: latitude = 1  !< the factor by which a step may miss them
  end type step_aims

  type :: stencil
    real(wp) :: step = 0  !< as a multiple of the direction; it carries over to the next point
    integer :: side = 0   !< 0 for central; else the sign of a one-sided difference
    logical :: is_done = .true.
    logical :: is_known = .false.  !< whether any try has given finite values
    real(wp), private :: too_short = 0, too_long = infinity
    integer, private :: closed_side = 0, tries = 0
    logical, private :: is_last = .false.
  contains
    procedure :: open, place, after_failure, after_values
  end type stencil

contains

  pure subroutine open(self)
    class(stencil), intent(inout) :: self

    self%is_done = .false.
    self%is_known = .false.
    self%too_short = 0
    self%too_long = infinity
    self%closed_side = 0
    self%tries = 0
    self%is_last = .false.
  end subroutine open

  !> Choose the side, and give the offset of the first point. The second lies opposite it, or twice
  !> as far. Variables other than `lead` are left out of the direction if they are near a bound.
  pure subroutine place(self, x, direction, lead, lower, upper, points, offset)
    class(stencil), intent(inout) :: self
    real(wp), intent(in) :: x(:), direction(:), lower(:), upper(:)
    integer, intent(in) :: lead, points  !< 1 for a forward difference, or 2
    real(wp), intent(out) :: offset(:)
    real(wp) :: forward, backward, along

    self%step = max(self%step, 4*spacing(x(lead))/abs(direction(lead)))
    along = abs(direction(lead))
    forward = merge(upper(lead) - x(lead), x(lead) - lower(lead), direction(lead) > 0)/along
    backward = merge(x(lead) - lower(lead), upper(lead) - x(lead), direction(lead) > 0)/along
    if (self%closed_side > 0 .and. backward > 0) forward = 0
    if (self%closed_side < 0 .and. forward > 0) backward = 0
    if (points == 2 .and. min(forward, backward) >= self%step) then
      self%side = 0
    else
      self%side = merge(1, -1, forward >= min(points*self%step, backward))
      if (points*self%step >= merge(forward, backward, self%side > 0)) then
        self%step = merge(forward, backward, self%side > 0)/points
        self%too_long = min(self%too_long, self%step)
      end if
    end if
    offset = merge(self%side, 1, self%side /= 0)*self%step*direction
    along = offset(lead)
    where (2*abs(offset) > min(upper - x, x - lower)) offset = 0
    offset(lead) = along
    offset = min(max(x + offset, lower), upper) - x  ! as it is after rounding
  end subroutine place

  !> A value was not finite, on the given side or (0) on both. Try the other side, or a shorter
  !> step.
  pure subroutine after_failure(self, side)
    class(stencil), intent(inout) :: self
    integer, intent(in) :: side

    self%tries = self%tries + 1
    self%is_done = self%tries >= most_tries
    if (side /= 0 .and. self%closed_side == 0) then
      self%closed_side = side
    else
      self%closed_side = 0
      self%too_long = self%step
      self%step = max(self%step/retreat, sqrt(self%too_short*self%step))
    end if
  end subroutine after_failure

  !> Keep the step if its differences, in units of the noise, are near their aims; else try another.
  pure subroutine after_values(self, first, second, aims, unit_step)
    class(stencil), intent(inout) :: self
    real(wp), intent(in) :: first, second
    type(step_aims), intent(in) :: aims
    real(wp), intent(in) :: unit_step  !< the step that moves some variable by its size, or by one
    real(wp) :: factor, next
    logical :: is_far_too_long

    self%is_known = .true.
    self%tries = self%tries + 1
    self%is_done = self%is_last
    if (self%is_done) return
    if (max(first, second) > all_noise) then
      factor = min(aims%first/max(first, 1.0_wp), most_growth)
      if (second > all_noise) factor = min(factor, sqrt(aims%second/second))
      ! A second difference that is lost in the noise may still be nearly that large.
      if (second <= all_noise) factor = min(factor, max(sqrt(first), 2*aims%latitude))
      next = self%step*factor
    else
      ! A start at or near zero says nothing of units, so the step jumps to what suits size one.
      next = max(blind_growth*self%step, sqrt(epsilon(next))*unit_step)
      next = max(min(next, longest_blind*unit_step), self%step)
    end if
    is_far_too_long = next*aims%latitude < self%step
    if (next > self%step) self%too_short = self%step
    if (next < self%step) self%too_long = self%step
    if (next > self%too_long .or. next < self%too_short) next = sqrt(self%too_short*self%too_long)
    self%is_done = max(next/self%step, self%step/next) <= aims%latitude .or. &
                   self%tries >= most_tries
    ! Along a flat direction the values may jump where the step first shows anything. The slope over
    ! a step beyond that jump is worthless, so the short one is taken again.
    if (self%is_done .and. is_far_too_long .and. self%too_short > 0) then
      self%is_done = .false.
      self%is_last = .true.
      next = self%too_short
    end if
    self%step = next
  end subroutine after_values

end module spona_stencil
