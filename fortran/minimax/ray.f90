!> Recognising an unbounded problem.
!>
!> A metric learns nothing along a straight slope, so a driver may walk down one for ever at a
!> steady pace. When the fall has not slowed for many iterations, the probe follows their
!> direction in tenfold strides for as long as F keeps up with it.
module spona_ray
  use spona_kinds, only: wp
  use spona_problem, only: feasible_violation, minimax_problem, point
  implicit none (type, external)
  private
  public :: ray_probe

  integer, parameter :: period = 50
  real(wp), parameter :: endless_fall = 1.0e20_wp, endless_distance = 1.0e40_wp

  type :: ray_probe
    logical :: escaped = .false.
    real(wp), private :: bottom = -huge(1.0_wp)  !< a value this low counts as minus infinity
    real(wp), private :: mark_value = 0, fall = 0, stride = 0
    real(wp), allocatable, private :: mark(:), direction(:)
  contains
    procedure :: start, is_due, next_point, observe, has_run_away, has_lost_footing
  end type ray_probe

contains

  subroutine start(self, problem)
    class(ray_probe), intent(out) :: self
    class(minimax_problem), intent(in) :: problem
    real(wp) :: scale

    self%mark = problem%now%x
    self%mark_value = problem%now%value
    scale = maxval(abs(problem%now%f(:problem%m))) + sum(abs(problem%g(:, 1))*problem%typical)
    self%bottom = -endless_fall*max(scale, 1.0_wp)
  end subroutine start

  logical function has_run_away(self, problem, at)
    class(ray_probe), intent(in) :: self
    class(minimax_problem), intent(in) :: problem
    type(point), intent(in) :: at

    has_run_away = at%violation <= feasible_violation .and. &
                   (at%value < self%bottom .or. &
                    any(abs(at%x) > endless_distance*max(problem%typical, 1.0_wp)))
  end function has_run_away

  !> Whether F has fallen so far that rounding, not a minimum, must be what stopped a driver.
  pure logical function has_lost_footing(self, at)
    class(ray_probe), intent(in) :: self
    type(point), intent(in) :: at

    has_lost_footing = at%violation <= feasible_violation .and. at%value < 1.0e-8_wp*self%bottom
  end function has_lost_footing

  logical function is_due(self, problem, iterations)
    class(ray_probe), intent(inout) :: self
    class(minimax_problem), intent(in) :: problem
    integer, intent(in) :: iterations
    real(wp) :: fall

    is_due = .false.
    if (mod(iterations, period) /= 0) return
    fall = self%mark_value - problem%now%value
    is_due = self%fall > 0 .and. fall >= 0.9_wp*self%fall .and. .not. any(problem%absolute)
    self%direction = problem%now%x - self%mark
    ! Variables that have settled would spoil the ray with what little they still move.
    where (abs(self%direction) <= 1.0e-3_wp*max(abs(self%mark), problem%typical)) self%direction = 0
    is_due = is_due .and. any(abs(self%direction) > 0)
    self%stride = 1
    self%fall = fall
    self%mark = problem%now%x
    self%mark_value = problem%now%value
  end function is_due

  !> Whether the probe goes on, to the feasible point x.
  logical function next_point(self, problem, x)
    class(ray_probe), intent(inout) :: self
    class(minimax_problem), intent(in) :: problem
    real(wp), intent(out) :: x(:)

    self%stride = 10*self%stride
    x = self%mark + self%stride*self%direction
    associate (region => problem%region)
      next_point = self%stride > 0 .and. all(x >= region%lower(region%k + 1:)) .and. &
                   all(x <= region%upper(region%k + 1:)) .and. region%contains_point(x)
    end associate
  end function next_point

  subroutine observe(self, problem, at)
    class(ray_probe), intent(inout) :: self
    class(minimax_problem), intent(in) :: problem
    type(point), intent(in) :: at

    if (at%value <= self%mark_value - 1.0e-3_wp*self%stride*self%fall .and. &
        at%violation <= feasible_violation) then
      self%escaped = self%has_run_away(problem, at)
    else
      self%stride = 0
    end if
  end subroutine observe

end module spona_ray
