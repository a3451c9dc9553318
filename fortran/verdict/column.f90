!> Stretching one direction to the step s over which the Lagrangian L visibly bends.
!>
!> With D(s) for the change of the rows over s, two evaluations give their slope and their second
!> difference:
!>
!>   slope = (D(s) - D(-s)) / 2,   second = D(s) + D(-s);      or, where there is room on one side,
!>   slope = 4 D(s/2) - D(s),      second = 4 D(s) - 8 D(s/2).
!>
!> The step is right when L departs from its linear model by about 100 resolutions. That is far
!> enough to be clear of the noise, and as near as that allows, whatever the units are. If L stays
!> straight, the step ends where some row has changed a great deal, or at its reach. Such a column
!> is called limited.
!>
!> With given gradients g, one evaluation serves: slope = g's, and second = 2 (D(s) - g's). It is
!> believed if the gradient at x + s shows the same curvature. If not, both sides are used.
module spona_column
  use spona_candidate, only: candidate
  use spona_frame, only: row_weight
  use spona_gradient_errors, only: error_margin
  use spona_kinds, only: eps, infinity, is_finite, wp
  use spona_lagrangian, only: combine_gradients
  use spona_minimax_qp, only: largest
  use spona_problem, only: minimax_problem
  use spona_products, only: dot_columns
  use spona_request, only: request
  implicit none (type, external)
  private
  public :: column

  !> The departure that is aimed at, in resolutions, and the factor by which it may be missed.
  real(wp), parameter, public :: aim = 100
  real(wp), parameter :: latitude = 10
  real(wp), parameter :: straight = 1.0e-4_wp  !< a share of the aim that one point cannot judge
  real(wp), parameter :: large_change = 0.3_wp  !< of a row, in units of its weight
  !> How far a step may reach, relative to the sizes of the variables: in each of the three ranges
  !> below, and at the very most.
  real(wp), parameter :: near_reach = 0.03_wp, reach = 0.3_wp, far_reach = 100
  real(wp), parameter :: blind_reach = 1.0e30_wp
  real(wp), parameter :: no_room = 1.0e10_wp  !< a first step over the room for it
  real(wp), parameter :: cancelled = 1.0e-3_wp  !< a slope over its terms, where they cancel
  real(wp), parameter :: visible_rounding = 4*eps  !< of the terms that the step adds to L
  real(wp), parameter :: most_shrinkage = 1.0e3_wp, shrinkage_after_failure = 10
  !> A bracket on the length is closed to this ratio. The edge of a plateau can be that sharp.
  real(wp), parameter :: closed = 1.002_wp
  integer, parameter :: one_point_tries = 1, parabola_tries = 3, regular_tries = 4, most_tries = 30
  real(wp), parameter :: parabolic = 0.2_wp  !< how far s'y may be from the bend, relative to it

  !> The ranges. A near column takes its slopes from its own values alone. A far one looks for the
  !> end of a plateau.
  integer, parameter, public :: near = 1, usual = 2, far = 3

  integer, parameter :: placing = 1, at_other_point = 2, at_end = 3, at_gradient = 4, done = 5

  type :: column
    private
    real(wp), allocatable, public :: s(:)
    real(wp), public :: multiple = 0             !< of the direction; zero if it cannot be measured
    real(wp), allocatable, public :: slopes(:)   !< of the rows, over s
    real(wp), public :: bend = 0                 !< the second difference of L
    real(wp), allocatable, public :: y(:)        !< the change of its gradient, if that is given
    logical, public :: is_limited = .false.      !< it could not be made longer
    logical, public :: is_regular = .true.       !< L behaved as a parabola does
    !> The greatest fall of L that was seen, and the multiple of the direction at which it was.
    real(wp), public :: fall = 0, fall_multiple = 0
    real(wp), allocatable :: direction(:), other(:)
    real(wp) :: size = 0     !< of the direction, relative to the sizes of the variables
    real(wp) :: share = -1   !< of s, at the other point
    !> These are multiples of the direction. The linear region leaves room ahead, and behind.
    real(wp) :: length = 0, longest = 0, too_short = 0, too_long = infinity, room(2) = 0
    logical :: wants_gradient = .false., is_one_point = .false.
    integer :: range = usual, step = placing, tries = 0
  contains
    procedure :: start, run
  end type column

contains

  subroutine start(self, problem, at, direction, kept_sides, first, range, wants_gradient)
    class(column), intent(out) :: self
    type(minimax_problem), intent(in) :: problem
    type(candidate), intent(in) :: at
    real(wp), intent(in) :: direction(:)
    integer, intent(in) :: kept_sides(:)  !< of the linear region, which the direction runs along
    real(wp), intent(in) :: first         !< the multiple to try first
    integer, intent(in) :: range
    logical, intent(in) :: wants_gradient
    real(wp) :: slope, terms, rounding, known_slope, all_terms, gain
    integer :: i, side

    rounding = 0
    known_slope = 0
    all_terms = 0
    gain = at%errors%gain_along(direction)
    do i = 1, problem%m + problem%p
      slope = abs(sum(problem%g(:, i)*direction))
      terms = sum(abs(problem%g(:, i)*direction))
      rounding = rounding + visible_rounding*abs(at%multipliers(i))*terms
      slope = slope - cancelled*terms - error_margin*gain*at%errors%of_row(i)
      known_slope = max(known_slope, row_weight(problem, at%unit, i)*slope)
      all_terms = max(all_terms, row_weight(problem, at%unit, i)*terms)
    end do

    ! The sizes of the variables are only a guess. So the step may go beyond its reach, as far as
    ! a slope needs to change its row by much, or while the variables have next to no effect.
    self%size = maxval(abs(direction)/problem%largest_sizes())
    self%range = range
    self%wants_gradient = wants_gradient
    self%is_one_point = wants_gradient .and. range /= far
    if (range == near) then
      self%longest = near_reach/self%size
    else if (range == far) then
      self%longest = max(far_reach/maxval(abs(direction)/max(problem%largest_sizes(), 1.0_wp)), &
                         1/max(all_terms/large_change, self%size/blind_reach))
    else
      self%longest = reach/self%size
      if (known_slope > 0) then
        self%longest = max(self%longest, 1/max(known_slope/large_change, self%size/blind_reach))
      end if
    end if
    self%longest = 1/max(1/self%longest, rounding/at%resolution)

    self%direction = direction
    call problem%region%longest_step(problem%now%x, direction, kept_sides, self%room(1), side)
    call problem%region%longest_step(problem%now%x, -direction, kept_sides, self%room(2), side)
    self%length = min(first, self%longest)
    if (.not. (maxval(self%room) > self%length/no_room .and. self%length > 0)) self%step = done
  end subroutine start

  subroutine run(self, problem, at, asked)
    class(column), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    type(candidate), intent(in) :: at
    type(request), intent(inout) :: asked
    real(wp), allocatable :: ahead(:)
    real(wp) :: ratio
    logical :: is_kept, is_parabola

    do
      select case (self%step)
      case (placing)
        self%longest = min(self%longest, maxval(self%room))
        self%length = min(self%length, self%longest)
        self%multiple = merge(self%length, -self%length, self%room(1) >= self%length)
        self%share = merge(-1.0_wp, 0.5_wp, minval(self%room) >= self%length)
        self%s = self%multiple*self%direction
        self%step = merge(at_end, at_other_point, self%is_one_point)
        call asked%ask_values(problem%nearest(problem%now%x + &
                                              merge(1.0_wp, self%share, self%is_one_point)*self%s))
        return

      case (at_other_point)
        self%other = asked%values(:, 1) - problem%now%f
        self%step = at_end
        call asked%ask_values(problem%nearest(problem%now%x + self%s))
        return

      case (at_end)
        ahead = asked%values(:, 1) - problem%now%f
        if (self%is_one_point) self%other = ahead
        self%step = placing
        ratio = shrinkage_after_failure**2
        if (all(is_finite(ahead) .and. is_finite(self%other))) then
          call take_differences(self, problem, at, ahead, ratio)
        else if (self%share < 0 .and. (all(is_finite(ahead)) .neqv. all(is_finite(self%other))) &
                 .and. merge(self%length < closed**2*self%too_short, self%tries >= parabola_tries, &
                             self%too_short > 0)) then
          ! The values are not finite on one side, and shorter steps gave no usable length. Treat
          ! that side as a bound, and difference on the other.
          self%room(merge(2, 1, all(is_finite(ahead)))) = 0
          self%too_long = infinity
          self%tries = 0
          cycle
        end if
        if (self%is_one_point .and. (ratio < straight .or. self%tries > one_point_tries .or. &
                                     .not. all(is_finite(ahead)))) then
          call use_both_sides(self)
          cycle
        end if
        call choose_length(self, ratio, is_kept)
        if (.not. is_kept) cycle
        if (.not. (self%wants_gradient .and. abs(self%multiple) > 0)) exit
        self%step = at_gradient
        call asked%ask_gradient(at%multipliers(:size(ahead)))
        return

      case (at_gradient)
        self%y = self%s
        call combine_gradients(problem%g, at%multipliers, self%y)
        self%y = asked%gradient - self%y
        is_parabola = abs(sum(self%y*self%s) - self%bend) <= parabolic*abs(self%bend)
        if (.not. (is_parabola .or. self%is_one_point .or. self%is_limited)) then
          self%is_regular = .false.
        end if
        if (.not. self%is_one_point .or. (is_parabola .and. .not. self%is_limited)) exit
        call use_both_sides(self)

      case default
        exit
      end select
    end do
    self%step = done
  end subroutine run

  pure subroutine use_both_sides(self)
    type(column), intent(inout) :: self

    if (self%is_limited .and. .not. is_finite(self%too_long)) then
      self%length = min(self%longest, max(self%length, reach/self%size))
    end if
    self%is_one_point = .false.
    self%too_short = 0
    self%step = placing
  end subroutine use_both_sides

  !> Keep the length, or choose the next: as for a parabola at first, and then by bisection.
  pure subroutine choose_length(self, ratio, is_kept)
    type(column), intent(inout) :: self
    real(wp), intent(in) :: ratio
    logical, intent(out) :: is_kept
    real(wp) :: next

    self%tries = self%tries + 1
    self%is_regular = self%tries <= regular_tries
    is_kept = .false.
    if (ratio > latitude) then
      self%too_long = self%length
      next = self%length/min(sqrt(ratio), most_shrinkage)
    else if (ratio < 1/latitude .and. self%length < self%longest) then
      self%too_short = self%length
      next = self%length/max(sqrt(ratio), self%length/self%longest)
      ! Beyond the sizes, the step feels its way.
      next = min(next, max(1/self%size, self%length*max(far_reach, self%length*self%size)))
      if (next > self%longest/closed) next = self%longest
    else
      is_kept = .true.
      return
    end if
    if (next <= self%too_short .or. next >= self%too_long .or. &
        (self%too_short > 0 .and. is_finite(self%too_long) .and. self%tries > parabola_tries)) then
      next = sqrt(self%too_short)*sqrt(self%too_long)
    end if
    if (self%tries >= most_tries .or. self%too_long < closed*self%too_short) then
      ! L jumps, or is not finite. Only the short side of that can be described.
      is_kept = ratio <= latitude .or. self%tries > most_tries .or. .not. self%too_short > 0
      if (is_kept .and. ratio > latitude) self%multiple = 0
      next = self%too_short
      self%longest = next
    end if
    self%length = next
  end subroutine choose_length

  !> Set the slopes and the bend. `ratio` is 1 if the length is right, and grows as its square.
  subroutine take_differences(self, problem, at, ahead, ratio)
    type(column), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    type(candidate), intent(in) :: at
    real(wp), intent(in) :: ahead(:)  !< D(s)
    real(wp), intent(out) :: ratio
    real(wp), allocatable :: measured(:), errors(:)
    real(wp) :: departure, spread
    integer :: i

    self%slopes = ahead
    call dot_columns(problem%n, size(ahead), problem%g, problem%n, self%s, self%slopes)
    if (self%is_one_point) then
      measured = self%slopes
    else if (self%share < 0) then
      measured = (ahead - self%other)/2
    else
      measured = 4*self%other - ahead
    end if
    self%bend = 2*at%lagrangian_change(ahead - measured)

    ! The measured slopes have the error of truncation, which a long step makes large. So they
    ! correct those from the gradients only as far as these may be wrong.
    if (.not. at%errors%are_none()) then
      errors = error_margin*at%errors%gain_along(self%s)*at%errors%noise
      if (self%range == near) errors = merge(infinity, 0.0_wp, errors > 0)
      self%slopes = min(max(measured, self%slopes - errors), self%slopes + errors)
    end if

    ! What is left of the measured slope is of third order, as along x**3.
    departure = max(abs(self%bend), abs(at%lagrangian_change(measured - self%slopes)))
    spread = maxval([(row_weight(problem, at%unit, i)*max(abs(ahead(i)), abs(self%other(i))), &
                      i=1, size(ahead))])
    ratio = max(departure/(aim*at%resolution), min(spread/large_change, most_shrinkage)**2)
    self%is_limited = departure < aim/latitude*at%resolution
    call note_fall(1.0_wp, ahead)
    if (.not. self%is_one_point) call note_fall(self%share, self%other)

  contains

    !> Newton's step will find what the slope explains, unless that is beyond the usual reach. Where
    !> the step is too long, L says nothing of F. Nor does a fall count that may be lost when the
    !> active rows, which have drifted apart by d, are brought together: that is about d**2 / unit.
    subroutine note_fall(share, changes)
      real(wp), intent(in) :: share, changes(:)
      real(wp) :: fall, drift

      fall = -at%lagrangian_change(changes)
      drift = sum(abs(at%multipliers(:size(changes))*changes)) - abs(fall)
      fall = fall - drift*(drift/at%unit)
      if (self%range /= far) fall = min(fall, fall + share*at%lagrangian_change(self%slopes))
      if (ratio > latitude) fall = min(fall, problem%now%value - &
                                       largest(problem%now%f(:problem%m) + changes(:problem%m), &
                                               problem%absolute))
      if (.not. fall > self%fall) return
      self%fall = fall
      self%fall_multiple = share*self%multiple
    end subroutine note_fall

  end subroutine take_differences

end module spona_column
