!> Recognising an unbounded problem.
!>
!> A metric learns nothing along a straight slope, so a driver may walk down one for ever at a
!> steady pace. When the fall has not slowed for many iterations, the probe follows their
!> direction in tenfold strides for as long as F keeps up with it.
module spona_ray
  use spona_kinds, only: wp
  use spona_problem, only: minimax_problem, point
  implicit none (type, external)
  private
  public :: ray_probe

  integer, parameter :: period = 50
  !> Relative to their scales at the start, a fall of F and a growth of x that count as endless.
  real(wp), parameter :: endless_fall = 1.0e20_wp, endless_distance = 1.0e40_wp
  !> After this share of an endless fall, rounding can stop a driver as a minimum would.
  real(wp), parameter :: fall_beyond_rounding = 1.0e-8_wp
  real(wp), parameter :: steady = 0.9_wp        !< share of the last period's fall that is no slower
  real(wp), parameter :: settled = 1.0e-3_wp    !< a variable's relative move in a period
  real(wp), parameter :: keeping_up = 1.0e-3_wp !< share of the extrapolated fall

  type :: ray_probe
    private
    logical, public :: escaped = .false.
    real(wp) :: bottom = -huge(1.0_wp)  !< a value this low counts as minus infinity
    real(wp), allocatable :: mark(:)    !< the point at the end of the last period
    real(wp), allocatable :: direction(:)
    real(wp) :: mark_value = 0, fall = 0
    real(wp) :: stride = 0              !< zero when no ray is being followed
  contains
    procedure :: set_scale, note_iteration, goes_on, next_point, observe
    procedure :: has_run_away, is_beyond_rounding
  end type ray_probe

contains

  subroutine set_scale(self, problem)
    class(ray_probe), intent(out) :: self
    type(minimax_problem), intent(in) :: problem
    real(wp) :: scale

    self%mark = problem%now%x
    self%mark_value = problem%now%value
    scale = maxval(abs(problem%now%f(:problem%m))) + sum(abs(problem%g(:, 1))*problem%typical)
    self%bottom = -endless_fall*max(scale, 1.0_wp)
  end subroutine set_scale

  pure logical function has_run_away(self, problem, at)
    class(ray_probe), intent(in) :: self
    type(minimax_problem), intent(in) :: problem
    type(point), intent(in) :: at

    has_run_away = at%feasible .and. .not. any(problem%absolute) .and. &
                   (at%value < self%bottom .or. &
                    any(abs(at%x) > endless_distance*max(problem%typical, 1.0_wp)))
  end function has_run_away

  pure logical function is_beyond_rounding(self, at)
    class(ray_probe), intent(in) :: self
    type(point), intent(in) :: at

    is_beyond_rounding = at%feasible .and. at%value < fall_beyond_rounding*self%bottom
  end function is_beyond_rounding

  !> At the end of a period in which the fall has not slowed, start a ray.
  subroutine note_iteration(self, problem, iterations)
    class(ray_probe), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    integer, intent(in) :: iterations
    real(wp) :: fall, moved(problem%n)

    self%stride = 0
    if (mod(iterations, period) /= 0 .or. any(problem%absolute)) return
    fall = self%mark_value - problem%now%value
    self%direction = problem%now%x - self%mark
    ! Variables that have settled would spoil the ray with what little they still move.
    moved = abs(self%direction)/max(abs(self%mark), problem%typical)
    where (moved <= settled*min(1.0_wp, maxval(moved))) self%direction = 0
    if (self%fall > 0 .and. fall >= steady*self%fall .and. any(abs(self%direction) > 0)) then
      self%stride = 10
    end if
    self%fall = fall
    self%mark = problem%now%x
    self%mark_value = problem%now%value
  end subroutine note_iteration

  !> Whether there is a next point, and it lies in the region.
  pure logical function goes_on(self, problem)
    class(ray_probe), intent(in) :: self
    type(minimax_problem), intent(in) :: problem
    real(wp) :: x(problem%n)

    goes_on = self%stride > 0
    if (.not. goes_on) return
    x = self%next_point()
    associate (region => problem%region)
      goes_on = all(x >= region%lower_bounds() .and. x <= region%upper_bounds()) .and. &
                region%contains_point(x)
    end associate
  end function goes_on

  pure function next_point(self) result(x)
    class(ray_probe), intent(in) :: self
    real(wp) :: x(size(self%mark))

    x = self%mark + self%stride*self%direction
  end function next_point

  subroutine observe(self, problem, at)
    class(ray_probe), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    type(point), intent(in) :: at

    if (at%value <= self%mark_value - keeping_up*self%stride*self%fall .and. at%feasible) then
      self%escaped = self%has_run_away(problem, at)
      self%stride = 10*self%stride
    else
      self%stride = 0
    end if
  end subroutine observe

end module spona_ray
