!> Whether the values change as the gradients say. They do not if a Jacobian is wrong, or at a kink.
!>
!> On each side of x, along a generic step s, the changes D1 at s/2 and D2 at s give the slope
!> 4 D1 - D2 of the parabola through them. It is compared with g's, for each active row.
module spona_slope_check
  use spona_gradient_errors, only: gradient_errors
  use spona_kinds, only: is_finite, wp
  use spona_orthonormal, only: generic_number
  use spona_problem, only: minimax_problem, point
  use spona_request, only: request
  use spona_thresholds, only: wrong_share
  implicit none (type, external)
  private
  public :: slope_check, step_confirms

  !> The step should change a row by this share of its unit, and by this many times its noise.
  real(wp), parameter :: local_change = 1.0e-5_wp, above_noise = 1.0e4_wp
  real(wp), parameter :: longest = 1.0e-3_wp  !< of the step, relative to the sizes
  real(wp), parameter :: latitude = 30        !< a step that changes a row this much more is retaken
  !> A slope is wrong if it errs by `wrong_share` of its terms, beyond the second-order change and
  !> this many times the noise.
  real(wp), parameter :: noise_margin = 30
  !> A step bears the gradients out only if they are this good, since it tries one direction by
  !> chance.
  real(wp), parameter :: exact_share = 1.0e-5_wp
  !> The trapezoid rule's error, over the change of slope.
  real(wp), parameter :: third_order = 0.02_wp
  integer, parameter :: most_rounds = 4

  type :: slope_check
    private
    logical, public :: has_failed = .false.
    integer, allocatable :: rows(:)  !< the active ones
    real(wp), allocatable :: aims(:), steps(:, :), points(:, :)
    integer :: rounds = 0
  contains
    procedure :: start, run
  end type slope_check

contains

  subroutine start(self, problem, multipliers, unit, suspect)
    class(slope_check), intent(out) :: self
    type(minimax_problem), intent(in) :: problem
    real(wp), intent(in) :: multipliers(:)
    real(wp), intent(in) :: unit  !< a large change of F
    real(wp), intent(in), optional :: suspect(:)  !< a direction in which the slopes have misled
    real(wp) :: units(problem%m + problem%p)
    real(wp) :: sizes(problem%n)
    integer :: i, side, top

    top = problem%top_function()
    self%rows = pack([(i, i=1, size(units))], &
                     [(abs(multipliers(i)) > 0 .or. i == top, i=1, size(units))])
    units = [spread(unit, 1, problem%m), 1/problem%weight]
    self%aims = [(max(local_change*units(self%rows(i)), &
                      above_noise*problem%row_noise(self%rows(i))), i=1, size(self%rows))]
    sizes = problem%largest_sizes()
    allocate (self%steps(problem%n, 2))
    do side = 1, 2
      associate (s => self%steps(:, side), x => problem%now%x, &
                 lower => problem%region%lower_bounds(), upper => problem%region%upper_bounds())
        s = (3 - 2*side)*longest*sizes*generic_number([(i, i=1, problem%n)])
        if (side == 2 .and. present(suspect)) s = longest*suspect/maxval(abs(suspect)/sizes)
        ! A variable that is kept from zero may have a singularity there, as x log x has.
        where (abs(x) > 0 .and. (lower >= 0 .or. upper <= 0)) s = &
            sign(min(abs(s), longest*abs(x)), s)
        s = s/max(1.0_wp, maxval(matmul(abs(s), abs(problem%g(:, self%rows)))/self%aims))
      end associate
      ! A variable may be small by chance, so the second side gives it the mean size.
      sizes = max(sizes, exp(sum(log(sizes))/problem%n))
    end do
  end subroutine start

  subroutine run(self, problem, errors, asked)
    class(slope_check), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    type(gradient_errors), intent(in) :: errors
    type(request), intent(inout) :: asked
    real(wp) :: changes(size(self%rows), 4), s(problem%n), excess, allowed
    integer :: i, k

    excess = 1
    if (self%rounds > 0) then
      changes = asked%values(self%rows, :) - spread(problem%now%f(self%rows), 2, 4)
      excess = maxval(abs(changes)/spread(self%aims, 2, 4), is_finite(changes))
    end if
    if (self%rounds == 0 .or. (excess > latitude .and. self%rounds < most_rounds)) then
      self%rounds = self%rounds + 1
      self%steps = self%steps/min(excess, latitude**2)
      self%points = spread(problem%now%x, 2, 4)
      do k = 1, 3, 2
        self%points(:, k) = problem%nearest(problem%now%x + self%steps(:, (k + 1)/2))
        self%points(:, k + 1) = (problem%now%x + self%points(:, k))/2
      end do
      call asked%ask_samples(self%points)
      return
    end if
    do k = 1, merge(3, 0, excess <= latitude), 2
      s = self%points(:, k) - problem%now%x
      do i = 1, size(self%rows)
        associate (g => problem%g(:, self%rows(i)), far => changes(i, k), near => changes(i, k + 1))
          allowed = wrong_share*norm2(g*s) + 4*abs(far - 2*near) + noise_margin* &
                    (problem%row_noise(self%rows(i)) + &
                     errors%of_row(self%rows(i))*errors%gain_along(s))
          if (abs(4*near - far - sum(g*s)) > allowed) self%has_failed = .true.
        end associate
      end do
    end do
  end subroutine run

  !> The same test on a step of the driver, which costs nothing: by the trapezoid rule, each active
  !> row changes by (g + g_new)'s / 2. A step that is lost in the noise leaves `is_confirmed` as it
  !> is.
  pure subroutine step_confirms(problem, trial, g, is_confirmed)
    type(minimax_problem), intent(in) :: problem
    type(point), intent(in) :: trial
    real(wp), intent(in), contiguous :: g(:, :)  !< at `trial`
    logical, intent(inout) :: is_confirmed
    real(wp) :: s(problem%n), before, after, change, noise
    logical :: is_telling
    integer :: i

    s = trial%x - problem%now%x
    is_telling = .false.
    do i = 1, problem%m + problem%p
      if (.not. abs(problem%multipliers(i)) > 0) cycle
      before = sum(problem%g(:, i)*s)
      after = sum(g(:, i)*s)
      change = trial%f(i) - problem%now%f(i)
      noise = problem%row_noise(i)
      if (abs(change - (before + after)/2) > &
          exact_share*abs(change) + third_order*abs(after - before) + noise_margin*noise) then
        is_confirmed = .false.
        return
      end if
      is_telling = is_telling .or. abs(change) > above_noise*noise
    end do
    if (is_telling) is_confirmed = .true.
  end subroutine step_confirms

end module spona_slope_check
