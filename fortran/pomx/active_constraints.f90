!> The set J of Luksan 1985 with its matrices: R'R = A'A, and S, whose columns span the
!> directions along all of J and carry the metric.
module spona_active_constraints
  use spona_column_qr, only: column_qr
  use spona_kinds, only: infinity, wp
  use spona_products, only: add_columns, dot_columns, norm
  use spona_region, only: linear_region
  implicit none (type, external)
  private
  public :: active_constraints

  !> A normal depends on those of J if less than this share of it lies outside their span.
  real(wp), parameter :: dependent = 1.0e-13_wp

  type :: active_constraints
    integer :: n = 0
    integer :: free = 0  !< the columns of S
    integer, allocatable :: sides(:)
    type(column_qr) :: factor
    real(wp), allocatable :: s(:, :)
  contains
    procedure :: reserve, restart, add, remove, find_multipliers
  end type active_constraints

contains

  subroutine reserve(self, n, stat)
    class(active_constraints), intent(out) :: self
    integer, intent(in) :: n
    integer, intent(out) :: stat

    self%n = n
    call self%factor%reserve(n, n, stat)
    if (stat == 0) allocate (self%sides(n), self%s(n, n), stat=stat)
  end subroutine reserve

  !> Step 2: begin with S = I, and add the equalities and then the sides within eps1, (3.15).
  subroutine restart(self, region, x, eps1)
    class(active_constraints), intent(inout) :: self
    type(linear_region), intent(in) :: region
    real(wp), intent(in) :: x(:), eps1
    integer :: j, side

    self%factor%size = 0
    self%free = self%n
    self%s = 0
    do j = 1, self%n
      self%s(j, j) = 1
    end do
    do j = 1, region%k + self%n
      if (region%is_equality(j)) call self%add(region, j)
    end do
    do j = 1, region%k + self%n
      side = merge(j, -j, region%slack(j, x) < region%slack(-j, x))
      if (region%slack(side, x) <= eps1) call self%add(region, side)
    end do
  end subroutine restart

  !> (3.5) and (3.6); a side that depends on J is left out. A Householder reflection turns all of
  !> S'a into the last column of S, which then goes.
  subroutine add(self, region, side)
    class(active_constraints), intent(inout) :: self
    type(linear_region), intent(in) :: region
    integer, intent(in) :: side
    real(wp) :: a(self%n), inside(self%n), outside(self%n), v(self%free), length
    integer :: j

    a = region%normal(side)
    call self%factor%project(a, inside, outside, length)
    if (length <= dependent*norm(self%n, a)) return
    call self%factor%append(inside, outside, length)
    self%sides(self%factor%size) = side

    call dot_columns(self%n, self%free, self%s, self%n, a, v)
    v(self%free) = v(self%free) + sign(norm(self%free, v), v(self%free))
    v = v/max(norm(self%free, v), tiny(length))
    a = 0
    call add_columns(self%n, self%free, 2.0_wp, self%s, self%n, v, a)
    self%free = self%free - 1
    do j = 1, self%free
      self%s(:, j) = self%s(:, j) - v(j)*a
    end do
  end subroutine add

  !> (3.7): the unit direction that the j-th side alone was blocking joins S.
  subroutine remove(self, j)
    class(active_constraints), intent(inout) :: self
    integer, intent(in) :: j

    call self%factor%remove(j)
    self%sides(j:self%factor%size) = self%sides(j + 1:self%factor%size + 1)
    self%free = self%free + 1
    self%s(:, self%free) = self%factor%q(:, self%factor%size + 1)
  end subroutine remove

  !> (3.4), with one signed multiplier for each constraint of the region. `weakest` is the place
  !> in J of the inequality with the least multiplier, or 0, and `least` is that multiplier.
  subroutine find_multipliers(self, region, gradient, multipliers, weakest, least)
    class(active_constraints), intent(inout) :: self
    type(linear_region), intent(in) :: region
    real(wp), intent(in) :: gradient(self%n)
    real(wp), intent(out) :: multipliers(:), least
    integer, intent(out) :: weakest
    real(wp) :: v(self%factor%size)
    integer :: j

    call dot_columns(self%n, size(v), self%factor%q, self%n, -gradient, v)
    call self%factor%solve(v)
    multipliers = 0
    weakest = 0
    least = infinity
    do j = 1, size(v)
      multipliers(abs(self%sides(j))) = sign(1, self%sides(j))*v(j)
      if (region%is_equality(self%sides(j)) .or. v(j) >= least) cycle
      weakest = j
      least = v(j)
    end do
  end subroutine find_multipliers

end module spona_active_constraints
