!> The eigenvalues and eigenvectors of a small symmetric matrix, by Jacobi's rotations.
module spona_eigen
  use spona_kinds, only: eps, wp
  implicit none (type, external)
  private
  public :: find_eigenpairs

  integer, parameter :: most_sweeps = 30  !< convergence is quadratic, and takes under ten

contains

  !> A = V diag(values) V', with the values in ascending order.
  pure subroutine find_eigenpairs(matrix, values, vectors)
    real(wp), intent(in) :: matrix(:, :)
    real(wp), allocatable, intent(out) :: values(:), vectors(:, :)
    real(wp), allocatable :: a(:, :), v(:, :)
    real(wp) :: negligible, theta, t, c, a_pp, a_qq
    logical :: has_turned, is_left(size(matrix, 1))
    integer :: n, sweep, p, q

    n = size(matrix, 1)
    allocate (a, source=matrix)
    allocate (v(n, n), vectors(n, n), values(n), source=0.0_wp)
    do p = 1, n
      v(p, p) = 1
    end do
    negligible = eps*maxval(abs(a))
    do sweep = 1, most_sweeps
      has_turned = .false.
      do q = 2, n
        do p = 1, q - 1
          if (.not. abs(a(p, q)) > negligible) cycle
          has_turned = .true.
          ! t is the tangent of the smaller angle that makes a(p, q) zero.
          theta = (a(q, q) - a(p, p))/(2*a(p, q))
          t = sign(1.0_wp, theta)/(abs(theta) + sqrt(theta**2 + 1))
          c = 1/sqrt(t**2 + 1)
          a_pp = a(p, p) - t*a(p, q)
          a_qq = a(q, q) + t*a(p, q)
          call turn(a(:, p), a(:, q), c, t*c)
          call turn(v(:, p), v(:, q), c, t*c)
          a([p, q], p) = [a_pp, 0.0_wp]
          a([p, q], q) = [0.0_wp, a_qq]
          a(p, :) = a(:, p)
          a(q, :) = a(:, q)
        end do
      end do
      if (.not. has_turned) exit
    end do
    is_left = .true.
    do q = 1, n
      p = minloc([(a(p, p), p=1, n)], 1, is_left)
      is_left(p) = .false.
      values(q) = a(p, p)
      vectors(:, q) = v(:, p)
    end do
  end subroutine find_eigenpairs

  elemental subroutine turn(x, y, cosine, sine)
    real(wp), intent(inout) :: x, y
    real(wp), intent(in) :: cosine, sine
    real(wp) :: old_x

    old_x = x
    x = cosine*x - sine*y
    y = sine*old_x + cosine*y
  end subroutine turn

end module spona_eigen
