!> The constraints of every subproblem: lower - e z <= a'x <= upper + e z.
!>
!> Rows are numbered through two blocks of normals, which stay in the caller's arrays, and then
!> the n bounds, which have no stored normal. e is 1 on the first `function_rows` rows (the
!> functions of a minimax problem, under their common level z) and 0 on the rest.
!> A side is a signed row number: +i is the upper limit of row i, and -i its lower limit.
module spona_rows
  use spona_kinds, only: infinity, wp
  use spona_products, only: dot, dot_columns
  implicit none (type, external)
  private
  public :: row_set

  type :: row_set
    integer :: n = 0
    integer :: function_rows = 0
    integer :: first_end = 0   !< the last row of the first block
    integer :: second_end = 0  !< the last row before the bounds
    integer :: count = 0
    real(wp), pointer, contiguous :: first(:, :) => null(), second(:, :) => null()
    real(wp), allocatable :: lower(:), upper(:)
    !> Kept once a row has been widened.
    real(wp), allocatable, private :: given_lower(:), given_upper(:)
  contains
    procedure :: reserve, set_levels, all_products, side_product, magnitude, &
                 get_normal, add_normal, add_terms
    procedure :: limit, is_equality, widen, is_widened, undo_large_widening, restore_limits, &
                 keep_limits
  end type row_set

contains

  subroutine reserve(self, n, first_rows, second_rows, function_rows, stat)
    class(row_set), intent(inout) :: self
    integer, intent(in) :: n, first_rows, second_rows, function_rows
    integer, intent(out) :: stat

    self%n = n
    self%function_rows = function_rows
    self%first_end = first_rows
    self%second_end = first_rows + second_rows
    self%count = self%second_end + n
    allocate (self%lower(self%count), source=-infinity, stat=stat)
    if (stat == 0) allocate (self%upper(self%count), source=infinity, stat=stat)
  end subroutine reserve

  !> Limits for f_i + a_i'x <= top + z, and for -(f_i + a_i'x) too where `absolute`.
  !> Measuring z from the top value keeps the digits that f_i - top would otherwise lose.
  subroutine set_levels(self, f, absolute, top)
    class(row_set), intent(inout) :: self
    real(wp), intent(in) :: f(:), top
    logical, intent(in) :: absolute(:)

    self%upper(:size(f)) = top - f
    self%lower(:size(f)) = merge(-top - f, -infinity, absolute)
  end subroutine set_levels

  subroutine all_products(self, x, products)
    class(row_set), intent(in) :: self
    real(wp), intent(in) :: x(self%n)
    real(wp), intent(out) :: products(self%count)

    associate (n => self%n, m => self%first_end, last => self%second_end)
      if (m > 0) call dot_columns(n, m, self%first, n, x, products(:m))
      if (last > m) call dot_columns(n, last - m, self%second, n, x, products(m + 1:last))
      products(last + 1:) = x
    end associate
  end subroutine all_products

  !> The outward normal of a side times x.
  pure real(wp) function side_product(self, side, x)
    class(row_set), intent(in) :: self
    integer, intent(in) :: side
    real(wp), intent(in) :: x(self%n)
    integer :: i

    i = abs(side)
    if (i <= self%first_end) then
      side_product = dot(self%n, self%first(:, i), x)
    else if (i <= self%second_end) then
      side_product = dot(self%n, self%second(:, i - self%first_end), x)
    else
      side_product = x(i - self%second_end)
    end if
    if (side < 0) side_product = -side_product
  end function side_product

  !> |a|'sizes: the size of the terms of a'x, which sets its rounding error.
  pure real(wp) function magnitude(self, side, sizes)
    class(row_set), intent(in) :: self
    integer, intent(in) :: side
    real(wp), intent(in) :: sizes(self%n)
    integer :: i

    i = abs(side)
    if (i <= self%first_end) then
      magnitude = absolute_dot(self%n, self%first(:, i), sizes)
    else if (i <= self%second_end) then
      magnitude = absolute_dot(self%n, self%second(:, i - self%first_end), sizes)
    else
      magnitude = sizes(i - self%second_end)
    end if
  end function magnitude

  pure real(wp) function absolute_dot(n, a, sizes)
    integer, intent(in) :: n
    real(wp), intent(in) :: a(n), sizes(n)
    real(wp) :: low(2), high(2)
    integer :: j

    low = 0
    high = 0
    do j = 1, n - 3, 4
      low = low + abs(a(j:j + 1))*sizes(j:j + 1)
      high = high + abs(a(j + 2:j + 3))*sizes(j + 2:j + 3)
    end do
    j = n - iand(n, 3) + 1
    absolute_dot = sum(low + high) + sum(abs(a(j:))*sizes(j:))
  end function absolute_dot

  !> The outward normal of a side.
  pure subroutine get_normal(self, side, normal)
    class(row_set), intent(in) :: self
    integer, intent(in) :: side
    real(wp), intent(out) :: normal(self%n)

    normal = 0
    call add_normal(self, side, 1.0_wp, normal)
  end subroutine get_normal

  !> v = v + weight times the outward normal of a side.
  pure subroutine add_normal(self, side, weight, v)
    class(row_set), intent(in) :: self
    integer, intent(in) :: side
    real(wp), intent(in) :: weight
    real(wp), intent(inout) :: v(self%n)
    real(wp) :: signed
    integer :: i

    i = abs(side)
    signed = merge(weight, -weight, side > 0)
    if (i <= self%first_end) then
      v = v + signed*self%first(:, i)
    else if (i <= self%second_end) then
      v = v + signed*self%second(:, i - self%first_end)
    else
      v(i - self%second_end) = v(i - self%second_end) + signed
    end if
  end subroutine add_normal

  !> v = v + |weight times the normal of a side|.
  pure subroutine add_terms(self, side, weight, v)
    class(row_set), intent(in) :: self
    integer, intent(in) :: side
    real(wp), intent(in) :: weight
    real(wp), intent(inout) :: v(self%n)

    associate (i => abs(side))
      if (i <= self%first_end) then
        v = v + abs(weight*self%first(:, i))
      else if (i <= self%second_end) then
        v = v + abs(weight*self%second(:, i - self%first_end))
      else
        v(i - self%second_end) = v(i - self%second_end) + abs(weight)
      end if
    end associate
  end subroutine add_terms

  !> The right side of: outward normal times x <= limit.
  pure real(wp) function limit(self, side)
    class(row_set), intent(in) :: self
    integer, intent(in) :: side

    limit = merge(self%upper(abs(side)), -self%lower(abs(side)), side > 0)
  end function limit

  !> Move both limits of a row outward, to make room for a rounding error.
  subroutine widen(self, side, distance)
    class(row_set), intent(inout) :: self
    integer, intent(in) :: side
    real(wp), intent(in) :: distance

    if (.not. allocated(self%given_lower)) then
      self%given_lower = self%lower
      self%given_upper = self%upper
    end if
    self%upper(abs(side)) = self%upper(abs(side)) + distance
    self%lower(abs(side)) = self%lower(abs(side)) - distance
  end subroutine widen

  pure logical function is_widened(self)
    class(row_set), intent(in) :: self

    is_widened = allocated(self%given_lower)
  end function is_widened

  !> What was a rounding error at a distant point may be none here. Restore the rows that were
  !> widened by more than rounding at these sizes, plus `least` for an x of size one.
  subroutine undo_large_widening(self, sizes, size_one, least, any_restored)
    class(row_set), intent(inout) :: self
    real(wp), intent(in) :: sizes(self%n), size_one(self%n), least
    logical, intent(out) :: any_restored
    real(wp), parameter :: tolerance = 1.0e-10_wp  !< of a row's terms
    real(wp), parameter :: kept = 1.0e-4_wp        !< share of that, so the row need not widen again
    real(wp) :: limit, distance, allowed
    integer :: i

    any_restored = .false.
    do i = 1, self%count
      limit = merge(self%given_upper(i), self%given_lower(i), self%given_upper(i) < infinity)
      distance = abs(merge(self%upper(i), self%lower(i), self%given_upper(i) < infinity) - limit)
      if (.not. distance > 0) cycle
      if (self%magnitude(i, size_one) <= 0) cycle  ! no x could have misjudged a zero row
      allowed = tolerance*(abs(limit) + self%magnitude(i, sizes))
      if (distance <= allowed + least*(1 + self%magnitude(i, size_one))) cycle
      self%upper(i) = self%given_upper(i) + kept*allowed
      self%lower(i) = self%given_lower(i) - kept*allowed
      any_restored = .true.
    end do
  end subroutine undo_large_widening

  subroutine restore_limits(self)
    class(row_set), intent(inout) :: self

    if (.not. allocated(self%given_lower)) return
    self%lower(:) = self%given_lower
    self%upper(:) = self%given_upper
  end subroutine restore_limits

  !> The present limits are the ones meant, however they came about.
  subroutine keep_limits(self)
    class(row_set), intent(inout) :: self

    if (allocated(self%given_lower)) deallocate (self%given_lower, self%given_upper)
  end subroutine keep_limits

  pure logical function is_equality(self, side)
    class(row_set), intent(in) :: self
    integer, intent(in) :: side

    is_equality = abs(side) > self%function_rows .and. &
                  self%lower(abs(side)) >= self%upper(abs(side))
  end function is_equality

end module spona_rows
