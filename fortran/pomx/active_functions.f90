!> The set I_eps of Luksan 1985 with its matrix R~, and the direction (2.8) that they give.
!> The columns are [S'g_i; 1], so R~'R~ is (3.1) with lambda = 1.
module spona_active_functions
  use spona_column_qr, only: column_qr
  use spona_kinds, only: wp
  use spona_products, only: add_columns, dot, dot_columns
  implicit none (type, external)
  private
  public :: active_functions

  real(wp), parameter :: rounding = 1.0e-14_wp  !< of a pivot, relative to its column

  type :: active_functions
    type(column_qr), private :: factor
    integer, allocatable :: sides(:)  !< +i for f_i, and -i for -f_i
    real(wp), allocatable :: gaps(:)  !< F - f_i
    real(wp), allocatable :: u(:)
    real(wp) :: level = 0             !< z - F
    real(wp) :: independence = 0      !< 1 - lambda e'p, which is 0 for dependent gradients
  contains
    procedure :: reserve, clear, members, add, remove, solve
  end type active_functions

contains

  subroutine reserve(self, n, stat)
    class(active_functions), intent(out) :: self
    integer, intent(in) :: n
    integer, intent(out) :: stat

    call self%factor%reserve(n + 1, n + 1, stat)
    if (stat /= 0) return
    allocate (self%sides(n + 1), self%gaps(n + 1), self%u(n + 1), stat=stat)
  end subroutine reserve

  pure subroutine clear(self)
    class(active_functions), intent(inout) :: self

    self%factor%size = 0
  end subroutine clear

  pure integer function members(self)
    class(active_functions), intent(in) :: self

    members = self%factor%size
  end function members

  !> (3.2): add a function, unless its pivot is at most eps5 or is rounding error.
  subroutine add(self, side, gap, gradient, s, eps5, added)
    class(active_functions), intent(inout) :: self
    integer, intent(in) :: side
    real(wp), intent(in) :: gap, eps5
    real(wp), intent(in), contiguous :: gradient(:), s(:, :)
    logical, intent(out) :: added
    real(wp) :: length, column(self%factor%rows), inside(self%factor%rows), &
                outside(self%factor%rows)

    added = self%factor%size <= size(s, 2)
    if (.not. added) return
    column = 0
    call dot_columns(size(s, 1), size(s, 2), s, size(s, 1), gradient, column)
    column = sign(1, side)*column
    column(self%factor%rows) = 1
    call self%factor%project(column, inside, outside, length)
    added = self%factor%size == 0 .or. length > max(eps5, rounding*norm2(column))
    if (.not. added) return
    call self%factor%append(inside, outside, length)
    self%sides(self%factor%size) = side
    self%gaps(self%factor%size) = gap
  end subroutine add

  !> (3.3).
  subroutine remove(self, j)
    class(active_functions), intent(inout) :: self
    integer, intent(in) :: j

    call self%factor%remove(j)
    self%sides(j:self%factor%size) = self%sides(j + 1:self%factor%size + 1)
    self%gaps(j:self%factor%size) = self%gaps(j + 1:self%factor%size + 1)
  end subroutine remove

  !> (2.8): u, z and s~. Written with Q, it loses no digits to 1 - e'p or to the sum B~u.
  subroutine solve(self, reduced)
    class(active_functions), intent(inout) :: self
    real(wp), intent(out) :: reduced(:)
    real(wp) :: length, column(self%factor%rows), inside(self%factor%rows), &
                outside(self%factor%rows)

    associate (h => self%factor%rows, k => self%factor%size, q => inside, c => self%u)
      column = 0
      column(h) = 1
      call self%factor%project(column, q, outside, length)
      self%independence = length**2
      c(:k) = -self%gaps(:k)
      call self%factor%solve_transposed(c)
      self%level = (dot(k, q, c) - self%independence)/dot(k, q, q)
      outside = (1 - self%level)*outside
      call add_columns(h, k, -1.0_wp, self%factor%q, h, c, outside)
      reduced = outside(:h - 1)
      c(:k) = c(:k) + (1 - self%level)*q(:k)
      call self%factor%solve(c)
    end associate
  end subroutine solve

end module spona_active_functions
