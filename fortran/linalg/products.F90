!> Vector and matrix products: the one door to BLAS.
!>
!> Small sizes use loops with a fixed order of summation, so they round alike in every build.
!> Large ones go to BLAS in tiles too small for OpenBLAS to share among threads: its pool would
!> compete with the caller's (NumPy has its own), and is left asleep.
module spona_products
  use spona_kinds, only: is_finite, wp
  implicit none (type, external)
  private
  public :: has_blas, all_finite, dot, norm, dot_columns, add_columns, add_product, rotate
  public :: solve_lower, copy, take_blas_buffer

  integer, parameter :: short_column = 24, least_depth = 4, batch = 64
#ifdef SPONA_BLAS
  logical, parameter :: has_blas = .true.
  integer, parameter :: long_column = 24, long_vector = 48, large_matrix = 4096
  integer, parameter :: vector_tile = 9215, matrix_tile = 64

  interface
    subroutine dgemv(trans, m, n, alpha, a, lda, x, incx, beta, y, incy)
      import :: wp
      implicit none (type, external)
      character, intent(in) :: trans
      integer, intent(in) :: m, n, lda, incx, incy
      real(wp), intent(in) :: alpha, beta, a(lda, *), x(*)
      real(wp), intent(inout) :: y(*)
    end subroutine dgemv

    subroutine dgemm(transa, transb, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc)
      import :: wp
      implicit none (type, external)
      character, intent(in) :: transa, transb
      integer, intent(in) :: m, n, k, lda, ldb, ldc
      real(wp), intent(in) :: alpha, beta, a(lda, *), b(ldb, *)
      real(wp), intent(inout) :: c(ldc, *)
    end subroutine dgemm

    pure real(wp) function ddot(n, x, incx, y, incy)
      import :: wp
      implicit none (type, external)
      integer, intent(in) :: n, incx, incy
      real(wp), intent(in) :: x(*), y(*)
    end function ddot

    subroutine dtrsv(uplo, trans, diag, n, a, lda, x, incx)
      import :: wp
      implicit none (type, external)
      character, intent(in) :: uplo, trans, diag
      integer, intent(in) :: n, lda, incx
      real(wp), intent(in) :: a(lda, *)
      real(wp), intent(inout) :: x(*)
    end subroutine dtrsv

    subroutine drot(n, x, incx, y, incy, c, s)
      import :: wp
      implicit none (type, external)
      integer, intent(in) :: n, incx, incy
      real(wp), intent(inout) :: x(*), y(*)
      real(wp), intent(in) :: c, s
    end subroutine drot
  end interface
#else
  logical, parameter :: has_blas = .false.
#endif

contains

  pure real(wp) function dot(n, x, y)
    integer, intent(in) :: n
    real(wp), intent(in) :: x(n), y(n)
    real(wp) :: low(2), high(2)
    integer :: i

#ifdef SPONA_BLAS
    if (n >= long_vector) then
      dot = 0
      do i = 1, n, vector_tile
        dot = dot + ddot(min(vector_tile, n - i + 1), x(i), 1, y(i), 1)
      end do
      return
    end if
#endif
    low = 0
    high = 0
    do i = 1, n - 3, 4
      low = low + x(i:i + 1)*y(i:i + 1)
      high = high + x(i + 2:i + 3)*y(i + 2:i + 3)
    end do
    low = low + high
    dot = low(1) + low(2)
    do i = n - iand(n, 3) + 1, n
      dot = dot + x(i)*y(i)
    end do
  end function dot

  !> The Euclidean norm, safe from overflow and underflow.
  pure real(wp) function norm(n, x)
    integer, intent(in) :: n
    real(wp), intent(in) :: x(n)
    real(wp), parameter :: safe = 1.0e140_wp  !< the squares neither overflowed nor underflowed
    real(wp) :: largest

    norm = sqrt(dot(n, x, x))
    if (n == 0 .or. (norm > 1/safe .and. norm < safe)) return
    largest = maxval(abs(x))
    if (largest > 0) norm = largest*sqrt(sum((x/largest)**2))
  end function norm

  pure logical function all_finite(n, x)
    integer, intent(in) :: n
    real(wp), intent(in) :: x(n)

    ! The sum of squares vectorises, and misleads only by overflowing.
    all_finite = is_finite(dot(n, x, x))
    if (.not. all_finite) all_finite = all(is_finite(x))
  end function all_finite

  !> y = A'x, for A of n rows and k columns.
  subroutine dot_columns(n, k, a, lda, x, y)
    integer, intent(in) :: n, k, lda
    real(wp), intent(in) :: a(lda, *), x(n)
    real(wp), intent(out) :: y(k)
    integer :: j, last

#ifdef SPONA_BLAS
    if (suits_blas(n, k)) then
      y = 0
      do j = 1, k, tile_width(n)
        call dgemv("T", n, min(tile_width(n), k - j + 1), 1.0_wp, a(1, j), lda, x, 1, 1.0_wp, &
                   y(j), 1)
      end do
      return
    end if
#endif
    last = k - iand(k, 3)
    do j = 1, last, batch
      call interleaved_dots(n, min(batch, last - j + 1), a(1, j), lda, x, y(j))
    end do
    do j = last + 1, k
      y(j) = dot(n, a(1:n, j), x)
    end do
  end subroutine dot_columns

  !> y = A'x for a multiple of four columns. Eight sums at once keep the processor's adders busy.
  pure subroutine interleaved_dots(n, k, a, lda, x, y)
    integer, intent(in) :: n, k, lda
    real(wp), intent(in) :: a(lda, *), x(n)
    real(wp), intent(out) :: y(k)
    real(wp) :: four(2, 4), sums(2, batch)  !< over the odd rows, and over the even ones
    integer :: i, j, l

    do j = 0, k - 4, 4
      four = 0
      !GCC$ novector
      do i = 1, n/2
        do l = 1, 4
          four(:, l) = four(:, l) + a(2*i - 1:2*i, j + l)*x(2*i - 1:2*i)
        end do
      end do
      sums(:, j + 1:j + 4) = four
    end do
    y = sums(1, :k) + sums(2, :k)
    if (btest(n, 0)) y = y + a(n, 1:k)*x(n)
  end subroutine interleaved_dots

  !> y = y + alpha A x, for A of n rows and k columns.
  subroutine add_columns(n, k, alpha, a, lda, x, y)
    integer, intent(in) :: n, k, lda
    real(wp), intent(in) :: alpha, a(lda, *), x(k)
    real(wp), intent(inout) :: y(n)
    real(wp) :: c(4)
    integer :: j

#ifdef SPONA_BLAS
    if (suits_blas(n, k)) then
      do j = 1, k, tile_width(n)
        call dgemv("N", n, min(tile_width(n), k - j + 1), alpha, a(1, j), lda, x(j), 1, 1.0_wp, &
                   y, 1)
      end do
      return
    end if
#endif
    do j = 1, k - 3, 4
      c = alpha*x(j:j + 3)
      y = y + ((c(1)*a(1:n, j) + c(2)*a(1:n, j + 1)) + (c(3)*a(1:n, j + 2) + c(4)*a(1:n, j + 3)))
    end do
    do j = k - iand(k, 3) + 1, k
      y = y + (alpha*x(j))*a(1:n, j)
    end do
  end subroutine add_columns

  !> C = C + alpha A B, where C is m by n and the sums have k terms.
  subroutine add_product(form, m, n, k, alpha, a, lda, b, ldb, c, ldc, any_size)
    character(2), intent(in) :: form  !< "NN" as they are, "TN" for A'B, or "NT" for A B'
    logical, intent(in), optional :: any_size  !< BLAS may take it even if it is small
    integer, intent(in) :: m, n, k, lda, ldb, ldc
    real(wp), intent(in) :: alpha, a(lda, *), b(ldb, *)
    real(wp), intent(inout) :: c(ldc, *)
    real(wp) :: dots(batch)
    integer :: i, j, last, least
#ifdef SPONA_BLAS
    integer :: l
#endif

    least = short_column
    if (present(any_size)) least = merge(least_depth, least, any_size)
#ifdef SPONA_BLAS
    if (k >= least) then
      do j = 1, n, matrix_tile
        do l = 1, k, matrix_tile
          do i = 1, m, matrix_tile
            call dgemm(form(1:1), form(2:2), min(matrix_tile, m - i + 1), &
                       min(matrix_tile, n - j + 1), min(matrix_tile, k - l + 1), alpha, &
                       a(merge(l, i, form == "TN"), merge(i, l, form == "TN")), lda, &
                       b(merge(j, l, form == "NT"), merge(l, j, form == "NT")), ldb, &
                       1.0_wp, c(i, j), ldc)
          end do
        end do
      end do
      return
    end if
#endif
    do j = 1, n
      if (form == "TN") then
        do i = 1, m, batch
          last = min(m, i + batch - 1)
          call dot_columns(k, last - i + 1, a(1, i), lda, b(1:k, j), dots)
          c(i:last, j) = c(i:last, j) + alpha*dots(:last - i + 1)
        end do
      else if (form == "NT") then
        call add_columns(m, k, alpha, a, lda, [b(j, 1:k)], c(1:m, j))
      else
        call add_columns(m, k, alpha, a, lda, b(1:k, j), c(1:m, j))
      end if
    end do
  end subroutine add_product

  !> Overwrite b with the solution of L x = b, or of L'x = b, for L lower triangular.
  subroutine solve_lower(transposed, n, l, ldl, b)
    logical, intent(in) :: transposed
    integer, intent(in) :: n, ldl
    real(wp), intent(in) :: l(ldl, *)
    real(wp), intent(inout) :: b(n)
    real(wp) :: lower, upper
    integer :: i, j

#ifdef SPONA_BLAS
    if (n >= 2*long_vector) then
      call dtrsv("L", merge("T", "N", transposed), "N", n, l, ldl, b, 1)
      return
    end if
#endif
    if (transposed) then
      ! Two rows at a time. The newest unknowns come last, so the sums need not wait for them.
      if (btest(n, 0)) b(n) = b(n)/l(n, n)
      do i = n - iand(n, 1), 2, -2
        lower = b(i)
        upper = b(i - 1)
        !GCC$ novector
        do j = n, i + 1, -1
          lower = lower - l(j, i)*b(j)
          upper = upper - l(j, i - 1)*b(j)
        end do
        b(i) = lower/l(i, i)
        b(i - 1) = (upper - l(i, i - 1)*b(i))/l(i - 1, i - 1)
      end do
    else
      do i = 1, n
        b(i) = b(i)/l(i, i)
        b(i + 1:) = b(i + 1:) - b(i)*l(i + 1:n, i)
      end do
    end if
  end subroutine solve_lower

  !> OpenBLAS maps its buffer on first use and keeps it. This makes that happen now.
  subroutine take_blas_buffer()
#ifdef SPONA_BLAS
    real(wp) :: one(1, 1), b(1)

    one = 1
    b = 1
    call dtrsv("L", "N", "N", 1, one, 1, b, 1)
#endif
  end subroutine take_blas_buffer

  !> Seen as one vector, a matrix of short columns is copied at full speed.
  pure subroutine copy(n, from, to)
    integer, intent(in) :: n
    real(wp), intent(in) :: from(n)
    real(wp), intent(out) :: to(n)

    to = from
  end subroutine copy

  !> The plane rotation (x, y) = (c x + s y, c y - s x).
  subroutine rotate(n, x, y, c, s)
    integer, intent(in) :: n
    real(wp), intent(inout) :: x(n), y(n)
    real(wp), intent(in) :: c, s
    real(wp) :: old
    integer :: i

#ifdef SPONA_BLAS
    if (n >= long_vector) then
      call drot(n, x, 1, y, 1, c, s)
      return
    end if
#endif
    do i = 1, n
      old = x(i)
      x(i) = c*old + s*y(i)
      y(i) = c*y(i) - s*old
    end do
  end subroutine rotate

#ifdef SPONA_BLAS
  pure logical function suits_blas(n, k)
    integer, intent(in) :: n, k

    ! A longer column would be shared among threads even on its own.
    suits_blas = k >= 4 .and. n <= vector_tile .and. &
                 (n >= long_column .or. (n >= 8 .and. k >= large_matrix/max(n, 1)))
  end function suits_blas

  !> Columns in a tile: a multiple of four, which the BLAS kernels take at a time.
  pure integer function tile_width(n)
    integer, intent(in) :: n

    tile_width = vector_tile/n
    if (tile_width > 4) tile_width = tile_width - iand(tile_width, 3)
  end function tile_width
#endif

end module spona_products
