!> The feasible set of a minimax problem: lower <= (A'x, x) <= upper.
module spona_region
  use spona_dual_method, only: dual_solver
  use spona_few_rows, only: few_rows
  use spona_kinds, only: eps, infinity, is_finite, wp
  use spona_solution, only: collect, prepare, qp_controls, qp_solution
  use spona_status, only: converged, infeasible, interrupt_watch, stalled
  implicit none (type, external)
  private
  public :: linear_region

  real(wp), parameter :: row_tolerance = 64*eps  !< the rounding of a'x, relative to its terms
  real(wp), parameter :: gross_error = 1.0e-9_wp  !< the same, in a projection that has gone wrong
  !> In a projection no variable counts as smaller than this share of the largest, which keeps the
  !> metric well conditioned.
  real(wp), parameter :: least_share = 1.0e-6_wp
  real(wp), parameter :: parallel = 1.0e-13_wp   !< the sine of an angle that is only rounding
  !> With this many variables, and this many for each row, a projection is solved in the rows' dual.
  integer, parameter :: many_variables = 200, few_rows_share = 20
  integer, parameter :: most_projections = 4

  !> Constraints are numbered through the k rows and then the n bounds.
  !> A side is +j for the upper limit of constraint j, and -j for its lower limit.
  type :: linear_region
    integer :: n = 0, k = 0
    real(wp), allocatable :: a(:, :)  !< one normal a column
    real(wp), allocatable :: lower(:), upper(:)
    !> For a projection whose controls bring no watch of their own.
    type(interrupt_watch) :: watch
  contains
    procedure :: define, project, contains_point, normal, value_of, slack
    procedure :: is_equality, lower_bounds, upper_bounds, room, longest_step, open_part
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

  !> Move x to the nearest feasible point. A feasible x stays as it is, as does any x after a
  !> failure.
  subroutine project(self, x, controls, status)
    class(linear_region), intent(in), target :: self
    real(wp), intent(inout) :: x(self%n)
    type(qp_controls), intent(in) :: controls
    integer, intent(out) :: status
    real(wp) :: origin(self%n), nearest(self%n), scales(self%n)
    type(qp_controls) :: watched
    integer :: attempt

    status = converged
    nearest = min(max(x, self%lower(self%k + 1:)), self%upper(self%k + 1:))
    if (self%contains_point(nearest)) then
      x = nearest
      return
    end if
    ! A distant x leaves a large rounding error, and in a badly scaled metric a degenerate region
    ! can defeat the solver. So its answer is checked, and refined in the units that the rows
    ! suggest.
    origin = x
    watched = controls
    if (.not. associated(controls%watch%test)) watched%watch = self%watch
    do attempt = 1, most_projections
      if (attempt == 1) scales = projection_scales(x)
      if (attempt == 2) scales = column_scales(self)
      nearest = origin
      if (self%n >= many_variables .and. self%n/few_rows_share >= self%k) then
        if (attempt == 1) scales = max(scales, sqrt(least_share))  ! their squares enter
        call project_in_dual(self, nearest, scales, watched, status)
      else
        call solve_projection(self, nearest, scales, watched, status)
      end if
      if (status == converged) then
        ! What is left of a variable that was cancelled is rounding, and would pass for its size.
        origin = merge(0.0_wp, nearest, abs(nearest) <= row_tolerance*abs(origin))
        origin = min(max(origin, self%lower(self%k + 1:)), self%upper(self%k + 1:))
        if (.not. self%contains_point(origin)) origin = nearest
        if (holds_within(self, origin, gross_error)) x = origin
        if (holds_within(self, origin, gross_error)) return
        status = stalled
      else if (attempt > 1 .or. all(status /= [stalled, infeasible])) then
        return
      end if
    end do
  end subroutine project

  !> Units in which each variable's largest entry, in rows of like size, is one.
  pure function column_scales(self) result(scales)
    class(linear_region), intent(in) :: self
    real(wp) :: scales(self%n), largest(self%n)
    integer :: pass, j

    scales = 1
    do pass = 1, 3
      largest = 0
      do j = 1, self%k
        largest = max(largest, abs(self%a(:, j))/max(maxval(abs(self%a(:, j))*scales), tiny(eps)))
      end do
      where (largest > tiny(eps)) scales = 1/largest
    end do
  end function column_scales

  !> Distances are relative to |x_j|, so that small variables are not swamped by large ones.
  pure function projection_scales(x) result(scales)
    real(wp), intent(in) :: x(:)
    real(wp) :: scales(size(x)), largest

    largest = maxval(abs(x))
    scales = 1
    where (abs(x) > 0) scales = max(abs(x)/largest, least_share)
  end function projection_scales

  !> In time and memory that are linear in n.
  subroutine project_in_dual(self, x, scales, controls, status)
    class(linear_region), intent(in) :: self
    real(wp), intent(in) :: scales(self%n)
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
    call rows%solve(self%a, scales**2, x, &
                    self%lower(self%k + 1:), &
                    self%upper(self%k + 1:), nearest, status)
    if (status == converged) x = nearest
  end subroutine project_in_dual

  subroutine solve_projection(self, x, scales, controls, status)
    class(linear_region), intent(in), target :: self
    real(wp), intent(in) :: scales(self%n)
    real(wp), intent(inout) :: x(self%n)
    type(qp_controls), intent(in) :: controls
    integer, intent(out) :: status
    type(dual_solver) :: solver
    type(qp_solution) :: nearest

    call prepare(solver, self%n, 0, self%k, 0, .false., controls, nearest)
    status = nearest%status
    if (status /= converged) return
    call solver%metric%set_diagonal(scales)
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

    contains_point = holds_within(self, x, row_tolerance)
  end function contains_point

  !> Whether the rows hold to this share of their terms.
  pure logical function holds_within(self, x, share) result(holds)
    class(linear_region), intent(in) :: self
    real(wp), intent(in) :: x(self%n), share
    real(wp) :: excess
    integer :: j

    holds = .false.
    do j = 1, self%k
      excess = self%value_of(j, x)
      excess = max(self%lower(j) - excess, excess - self%upper(j))
      if (excess <= 0) cycle
      if (.not. excess <= share*sum(abs(self%a(:, j)*x))) return
    end do
    holds = .true.
  end function holds_within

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
