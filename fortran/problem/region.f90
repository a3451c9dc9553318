!> The feasible set of a minimax problem: lower <= (A'x, x) <= upper.
module spona_region
  use spona_dual_method, only: dual_solver
  use spona_few_rows, only: few_rows
  use spona_kinds, only: eps, infinity, is_finite, wp
  use spona_solution, only: collect, prepare, qp_controls, qp_solution
  use spona_status, only: converged, interrupt_watch
  implicit none (type, external)
  private
  public :: linear_region

  real(wp), parameter :: row_tolerance = 64*eps  !< the rounding of a'x, relative to its terms
  !> In a projection no variable counts as smaller than this share of the largest, which keeps the
  !> metric well conditioned.
  real(wp), parameter :: least_share = 1.0e-6_wp
  real(wp), parameter :: parallel = 1.0e-13_wp   !< the sine of an angle that is only rounding
  !> With this many variables, and this many for each row, a projection is solved in the rows' dual.
  integer, parameter :: many_variables = 200, few_rows_share = 20

  !> Constraints are numbered through the k rows and then the n bounds.
  !> A side is +j for the upper limit of constraint j, and -j for its lower limit.
  type :: linear_region
    integer :: n = 0, k = 0
    real(wp), allocatable :: a(:, :)  !< one normal a column
    real(wp), allocatable :: lower(:), upper(:)
    !> For a projection whose controls bring no watch of their own.
    type(interrupt_watch) :: watch
  contains
    procedure :: define, project, contains_point, normal, value_of, slack, is_equality
    procedure :: lower_bounds, upper_bounds, room, longest_step, open_part
  end type linear_region

contains

  subroutine define(self, a, lower, upper, stat)
    class(linear_region), intent(out) :: self
    real(wp), intent(in) :: a(:, :), lower(:), upper(:)
    integer, intent(out) :: stat

    self%n = size(a, 1)
    self%k = size(a, 2)
    allocate (self%a, source=a, stat=stat)
    self%lower = lower
    self%upper = upper
  end subroutine define

  pure function lower_bounds(self)
    class(linear_region), intent(in) :: self
    real(wp) :: lower_bounds(self%n)

    lower_bounds = self%lower(self%k + 1:)
  end function lower_bounds

  pure function upper_bounds(self)
    class(linear_region), intent(in) :: self
    real(wp) :: upper_bounds(self%n)

    upper_bounds = self%upper(self%k + 1:)
  end function upper_bounds

  !> Move x to the nearest feasible point. A feasible x stays as it is.
  subroutine project(self, x, controls, status)
    class(linear_region), intent(in), target :: self
    real(wp), intent(inout) :: x(self%n)
    type(qp_controls), intent(in) :: controls
    integer, intent(out) :: status
    real(wp) :: clipped(self%n)
    type(qp_controls) :: watched

    status = converged
    clipped = min(max(x, self%lower(self%k + 1:)), self%upper(self%k + 1:))
    if (self%contains_point(clipped)) then
      x = clipped
      return
    end if
    watched = controls
    if (.not. associated(controls%watch%test)) watched%watch = self%watch
    if (self%n >= many_variables .and. self%n/few_rows_share >= self%k) then
      call project_in_dual(self, x, watched, status)
    else
      call solve_projection(self, x, watched, status)
    end if
  end subroutine project

  !> Distances are relative to |x_j|, so that small variables are not swamped by large ones.
  pure function projection_scales(x) result(scales)
    real(wp), intent(in) :: x(:)
    real(wp) :: scales(size(x)), largest

    largest = maxval(abs(x))
    scales = 1
    where (abs(x) > 0) scales = max(abs(x)/largest, least_share)
  end function projection_scales

  !> In time and memory that are linear in n.
  subroutine project_in_dual(self, x, controls, status)
    class(linear_region), intent(in) :: self
    real(wp), intent(inout) :: x(self%n)
    type(qp_controls), intent(in) :: controls
    integer, intent(out) :: status
    type(few_rows) :: rows
    real(wp), allocatable :: nearest(:)

    allocate (nearest(self%n), rows%c(self%k), rows%u(self%k), source=0.0_wp)
    allocate (rows%absolute(0))
    rows%floor = self%lower(:self%k)
    rows%ceiling = self%upper(:self%k)
    rows%watch = controls%watch
    call rows%solve(self%a, max(projection_scales(x), sqrt(least_share))**2, x, &
                    self%lower(self%k + 1:), &
                    self%upper(self%k + 1:), nearest, status)
    if (status == converged) x = nearest
  end subroutine project_in_dual

  subroutine solve_projection(self, x, controls, status)
    class(linear_region), intent(in), target :: self
    real(wp), intent(inout) :: x(self%n)
    type(qp_controls), intent(in) :: controls
    integer, intent(out) :: status
    type(dual_solver) :: solver
    type(qp_solution) :: nearest

    call prepare(solver, self%n, 0, self%k, 0, .false., controls, nearest)
    status = nearest%status
    if (status /= converged) return
    call solver%metric%set_diagonal(projection_scales(x))
    solver%rows%second => self%a
    solver%rows%lower = self%lower
    solver%rows%upper = self%upper
    call solver%start([integer ::], origin=x)
    call collect(solver, self%lower(self%k + 1:), self%upper(self%k + 1:), nearest)
    status = nearest%status
    if (status == converged) x = nearest%x
  end subroutine solve_projection

  !> The nearest direction along which the region has no end. It is zero for a bounded region.
  function open_part(self, direction) result(ray)
    class(linear_region), intent(in) :: self
    real(wp), intent(in) :: direction(self%n)
    real(wp) :: ray(self%n)
    type(linear_region) :: cone
    integer :: status

    ray = direction
    call cone%define(self%a, merge(0.0_wp, self%lower, is_finite(self%lower)), &
                     merge(0.0_wp, self%upper, is_finite(self%upper)), status)
    if (status == 0) call cone%project(ray, qp_controls(watch=self%watch), status)
    if (status /= converged) ray = 0
  end function open_part

  !> Whether the rows hold to rounding. The bounds are not looked at.
  pure logical function contains_point(self, x)
    class(linear_region), intent(in) :: self
    real(wp), intent(in) :: x(self%n)
    real(wp) :: excess
    integer :: j

    contains_point = .false.
    do j = 1, self%k
      excess = self%value_of(j, x)
      excess = max(self%lower(j) - excess, excess - self%upper(j))
      if (excess <= 0) cycle
      if (.not. excess <= row_tolerance*sum(abs(self%a(:, j)*x))) return
    end do
    contains_point = .true.
  end function contains_point

  !> The outward normal of a side.
  pure function normal(self, side) result(a)
    class(linear_region), intent(in) :: self
    integer, intent(in) :: side
    real(wp) :: a(self%n)

    if (abs(side) <= self%k) then
      a = sign(1, side)*self%a(:, abs(side))
    else
      a = 0
      a(abs(side) - self%k) = sign(1, side)
    end if
  end function normal

  pure real(wp) function value_of(self, j, x)
    class(linear_region), intent(in) :: self
    integer, intent(in) :: j
    real(wp), intent(in) :: x(self%n)

    if (j <= self%k) then
      value_of = dot_product(self%a(:, j), x)
    else
      value_of = x(j - self%k)
    end if
  end function value_of

  pure real(wp) function slack(self, side, x)
    class(linear_region), intent(in) :: self
    integer, intent(in) :: side
    real(wp), intent(in) :: x(self%n)

    slack = self%value_of(abs(side), x)
    slack = merge(self%upper(abs(side)) - slack, slack - self%lower(abs(side)), side > 0)
    slack = max(0.0_wp, slack)
  end function slack

  pure logical function is_equality(self, side)
    class(linear_region), intent(in) :: self
    integer, intent(in) :: side

    is_equality = self%lower(abs(side)) >= self%upper(abs(side))
  end function is_equality

  !> How far constraint j lets a'x fall and rise from x. The zero step is always allowed, and
  !> j = 0 is no constraint.
  pure subroutine room(self, j, x, down, up)
    class(linear_region), intent(in) :: self
    integer, intent(in) :: j
    real(wp), intent(in) :: x(self%n)
    real(wp), intent(out) :: down, up
    real(wp) :: value

    down = -infinity
    up = infinity
    if (j == 0) return
    value = min(max(self%value_of(j, x), self%lower(j)), self%upper(j))
    down = self%lower(j) - value
    up = self%upper(j) - value
  end subroutine room

  !> (3.8): how far x can go along s, and the side that stops it, or 0.
  !> Constraints that s runs along to rounding do not count.
  pure subroutine longest_step(self, x, s, active, step, side)
    class(linear_region), intent(in) :: self
    real(wp), intent(in) :: x(self%n), s(self%n)
    integer, intent(in) :: active(:)
    real(wp), intent(out) :: step
    integer, intent(out) :: side
    real(wp) :: rate, noise
    integer :: j, facing

    step = infinity
    side = 0
    do j = 1, self%k + self%n
      rate = self%value_of(j, s)
      facing = merge(j, -j, rate > 0)
      if (self%is_equality(j) .or. .not. self%slack(facing, x) < step*abs(rate)) cycle
      noise = parallel*norm2(s)*norm2(self%normal(j))
      if (abs(rate) <= noise .or. any(active == facing)) cycle
      step = self%slack(facing, x)/abs(rate)
      side = facing
    end do
  end subroutine longest_step

end module spona_region
