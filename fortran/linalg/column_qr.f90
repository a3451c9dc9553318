!> The factors W = Q R of a matrix whose columns come and go, at O(rows * size) a change.
!>
!> R is the triangle of (3.2) and (3.5) in Luksan 1985. Keeping Q beside it avoids the normal
!> equations, so columns can be told apart down to rounding rather than to its square root.
module spona_column_qr
  use spona_kinds, only: wp
  use spona_products, only: add_columns, add_product, dot_columns, norm, rotate, solve_lower
  implicit none (type, external)
  private
  public :: column_qr

  integer, parameter :: sparse = 24  !< a column is so if at most one entry in this many is not zero

  type :: column_qr
    integer :: rows = 0
    integer :: size = 0
    real(wp), allocatable :: q(:, :)
    real(wp), allocatable :: rt(:, :)  !< R', so that the rows of R are contiguous
  contains
    procedure :: reserve, project, project_block, append, remove, solve, solve_transposed
  end type column_qr

contains

  subroutine reserve(self, rows, most_columns, stat)
    class(column_qr), intent(inout) :: self
    integer, intent(in) :: rows, most_columns
    integer, intent(out) :: stat

    self%rows = rows
    allocate (self%q(rows, most_columns), self%rt(most_columns, most_columns), stat=stat)
  end subroutine reserve

  !> Split w into Q inside + outside, with Q'outside = 0 and length = |outside|. With `known`, w is
  !> what `project_block` left when Q had that many columns, and `inside` starts with what it took.
  subroutine project(self, w, inside, outside, length, known)
    class(column_qr), intent(in) :: self
    real(wp), intent(in) :: w(self%rows)
    real(wp), intent(inout) :: inside(self%size)
    real(wp), intent(out) :: outside(self%rows), length
    integer, intent(in), optional :: known
    real(wp) :: again(self%size)
    integer :: first

    first = 1
    if (present(known)) first = known + 1
    associate (n => self%rows, k => self%size, new => self%size - first + 1)
      call multiply_transposed(n, new, self%q(:, first:), w, inside(first:))
      if (k == n) then
        outside = 0
        length = 0
        return
      end if
      outside = w
      call add_columns(n, new, -1.0_wp, self%q(:, first:), n, inside(first:), outside)
      length = norm(n, outside)
      if (2*length >= norm(new, inside(first:))) return
      ! Cancellation has cost orthogonality; a second pass restores it.
      call dot_columns(n, k, self%q, n, outside, again)
      call add_columns(n, k, -1.0_wp, self%q, n, again, outside)
      inside = inside + again
      length = norm(n, outside)
    end associate
  end subroutine project

  !> Take the span of Q out of several columns at once, twice over, at the speed of matrix products.
  subroutine project_block(self, width, w, inside, again)
    class(column_qr), intent(in) :: self
    integer, intent(in) :: width
    real(wp), intent(inout) :: w(self%rows, width)
    real(wp), dimension(self%rows, width), intent(out) :: inside, again  !< the second is workspace
    integer :: pass

    associate (n => self%rows, k => self%size)
      inside(:k, :) = 0
      do pass = 1, 2
        again(:k, :) = 0
        call add_product("TN", k, width, n, 1.0_wp, self%q, n, w, n, again, n)
        call add_product("NN", n, width, k, -1.0_wp, self%q, n, again, n, w, n)
        inside(:k, :) = inside(:k, :) + again(:k, :)
      end do
    end associate
  end subroutine project_block

  !> Q'w. The normals of bounds and sparse rows stay sparse in a diagonal metric.
  subroutine multiply_transposed(n, k, q, w, inside)
    integer, intent(in) :: n, k
    real(wp), intent(in) :: q(n, k), w(n)
    real(wp), intent(out) :: inside(k)
    integer :: used(n/sparse + 1), i, j, found

    found = 0
    do i = 1, n
      if (found == size(used)) exit
      used(found + 1) = i
      if (.not. abs(w(i)) <= 0) found = found + 1
    end do
    if (found == size(used)) then
      call dot_columns(n, k, q, n, w, inside)
      return
    end if
    do j = 1, k
      inside(j) = sum(q(used(:found), j)*w(used(:found)))
    end do
  end subroutine multiply_transposed

  !> Add the column that `project` has split. Its length must be positive.
  subroutine append(self, inside, outside, length)
    class(column_qr), intent(inout) :: self
    real(wp), intent(in) :: inside(self%size), outside(self%rows), length
    integer :: k

    k = self%size + 1
    self%q(:, k) = outside/length
    self%rt(k, :k - 1) = inside
    self%rt(k, k) = length
    self%size = k
  end subroutine append

  !> Delete a column, (3.3) and (3.7). The direction that leaves the span stays in q(:, size + 1).
  !> `carried` holds coordinates in the old Q on entry, and in the rotated Q on exit.
  subroutine remove(self, column, carried)
    class(column_qr), intent(inout) :: self
    integer, intent(in) :: column
    real(wp), intent(inout), optional :: carried(self%size)
    real(wp) :: c, s, length, old
    integer :: i, j, k

    k = self%size
    do j = 1, k
      do i = max(column, j - 1), k - 1
        self%rt(i, j) = self%rt(i + 1, j)
      end do
    end do
    do j = column, k - 1
      length = norm(2, [self%rt(j, j), self%rt(j, j + 1)])
      c = self%rt(j, j)/length
      s = self%rt(j, j + 1)/length
      call rotate(k - j, self%rt(j:k - 1, j), self%rt(j:k - 1, j + 1), c, s)
      call rotate(self%rows, self%q(:, j), self%q(:, j + 1), c, s)
      if (present(carried)) then
        old = carried(j)
        carried(j) = c*old + s*carried(j + 1)
        carried(j + 1) = c*carried(j + 1) - s*old
      end if
    end do
    self%size = k - 1
  end subroutine remove

  !> Overwrite b with the solution of R x = b.
  subroutine solve(self, b)
    class(column_qr), intent(in) :: self
    real(wp), intent(inout) :: b(self%size)

    call solve_lower(.true., self%size, self%rt, size(self%rt, 1), b)
  end subroutine solve

  !> Overwrite b with the solution of R'x = b.
  subroutine solve_transposed(self, b)
    class(column_qr), intent(in) :: self
    real(wp), intent(inout) :: b(self%size)

    call solve_lower(.false., self%size, self%rt, size(self%rt, 1), b)
  end subroutine solve_transposed

end module spona_column_qr
