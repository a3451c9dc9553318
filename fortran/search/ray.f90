!> Recognising an unbounded problem.
!>
!> A metric learns nothing along a straight slope, so a driver may walk down one for ever at a
!> steady pace. When the fall has not slowed for many iterations, the probe follows their
!> direction in tenfold strides for as long as F keeps up with it.
module spona_ray
  use spona_kinds, only: wp
  use spona_problem, only: minimax_problem, point
  use spona_thresholds, only: endless_distance, endless_fall, fall_beyond_rounding, far, &
                              least_scale, near_overflow, open_share
  implicit none (type, external)
  private
  public :: ray_probe

  integer, parameter :: period = 50
  real(wp), parameter :: steady = 0.9_wp        !< share of the last period's fall that is no slower
  real(wp), parameter :: settled = 1.0e-3_wp    !< a variable's relative move in a period
  real(wp), parameter :: keeping_up = 1.0e-3_wp !< share of the extrapolated fall

  type :: ray_probe
    private
    logical, public :: escaped = .false.
    real(wp) :: scale = 1               !< of F at the start, or 1 if that is more
    real(wp), allocatable :: sizes(:)   !< the same for the variables
    real(wp), allocatable :: start(:)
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

    self%start = problem%now%x
    self%mark = problem%now%x
    self%mark_value = problem%now%value
    self%sizes = max(problem%typical, least_scale)
    self%scale = max(least_scale, maxval(abs(problem%now%f(:problem%m))) + &
                     sum(abs(problem%g(:, 1))*problem%typical))
  end subroutine set_scale

  !> The point need not be feasible.
  logical function has_run_away(self, problem, at)
    class(ray_probe), intent(in) :: self
    type(minimax_problem), intent(in) :: problem
    type(point), intent(in) :: at

    has_run_away = at%value/endless_fall < -self%scale
    if (at%value < self%mark_value .and. maxval(abs(at%x)) > maxval(abs(self%mark))) then
      has_run_away = has_run_away .or. is_beyond(self, at, endless_distance)
    end if
    if (has_run_away) has_run_away = may_be_endless(self, problem, at)
  end function has_run_away

  !> For a solve that has stalled at this point.
  logical function is_beyond_rounding(self, problem, at)
    class(ray_probe), intent(in) :: self
    type(minimax_problem), intent(in) :: problem
    type(point), intent(in) :: at

    is_beyond_rounding = at%feasible .and. at%value/fall_beyond_rounding < -self%scale
    if (is_beyond_rounding) is_beyond_rounding = may_be_endless(self, problem, at)
  end function is_beyond_rounding

  pure logical function is_beyond(self, at, growth)
    type(ray_probe), intent(in) :: self
    type(point), intent(in) :: at
    real(wp), intent(in) :: growth

    is_beyond = any(abs(at%x)/growth > self%sizes)
  end function is_beyond

  !> A large fall alone proves nothing, as -exp(x) on (0, 60) shows. The point must be far away,
  !> unless F is about to overflow; and F must fall along a ray that the region leaves open.
  logical function may_be_endless(self, problem, at)
    type(ray_probe), intent(in) :: self
    type(minimax_problem), intent(in) :: problem
    type(point), intent(in) :: at
    real(wp) :: way(problem%n), ray(problem%n), slopes(problem%n)

    may_be_endless = .not. any(problem%absolute) .and. &
                     (is_beyond(self, at, far) .or. &
                      (at%value/near_overflow < -self%scale .and. problem%p == 0))
    if (.not. may_be_endless) return
    way = at%x - self%start
    ray = problem%region%open_part(way)
    slopes = abs(problem%g(:, problem%top_function()))
    may_be_endless = any(abs(ray) > open_share*maxval(abs(way))) .and. &
                     sum(slopes*abs(ray)) >= open_share*sum(slopes*abs(way))
  end function may_be_endless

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
