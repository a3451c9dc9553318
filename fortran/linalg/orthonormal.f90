!> A basis in which the columns of a matrix are orthonormal, as far as their errors allow.
module spona_orthonormal
  use spona_kinds, only: eps, wp
  use spona_products, only: dot, norm
  use spona_status, only: interrupt_watch
  implicit none (type, external)
  private
  public :: orthonormalise, generic_number

  !> A column is lost in its errors unless it is this many times as long.
  real(wp), parameter :: above_error = 2

contains

  !> Find T with W T orthonormal, by modified Gram-Schmidt with column pivoting.
  !>
  !> Column j of T is a multiple of the unit vector `lead(j)`, plus multiples of earlier leads; so T
  !> is triangular up to that order. The columns after `rank` are directions that W does not
  !> resolve. The error of W t is taken to be rounding plus |E t|, where E may have no rows.
  subroutine orthonormalise(w, e, sizes, t, lead, rank, watch)
    real(wp), intent(inout), contiguous :: w(:, :)  !< W on entry, and W T on exit
    real(wp), intent(inout), contiguous :: e(:, :)  !< E on entry, and E T on exit
    real(wp), intent(in) :: sizes(:)                !< of the variables; they guide the pivoting
    real(wp), intent(out) :: t(size(w, 2), size(w, 2))
    integer, intent(out) :: lead(size(w, 2)), rank
    type(interrupt_watch), intent(inout) :: watch
    real(wp) :: length(size(w, 2)), rounding(size(w, 2)), along
    integer :: n, rows, j

    rows = size(w, 1)
    n = size(w, 2)
    t = 0
    do j = 1, n
      t(j, j) = 1
      lead(j) = j
      length(j) = norm(rows, w(:, j))
    end do
    rounding = eps*length
    rank = 0
    do while (rank < n .and. .not. watch%fired)
      j = pivot()
      if (j == 0) exit
      rank = rank + 1
      call exchange(j, rank)
      w(:, rank) = w(:, rank)/length(rank)
      e(:, rank) = e(:, rank)/length(rank)
      t(:, rank) = t(:, rank)/length(rank)
      do j = rank + 1, n
        along = dot(rows, w(:, rank), w(:, j))
        call subtract(rows, along, w(:, rank), w(:, j))
        call subtract(n, along, t(:, rank), t(:, j))
        call subtract(size(e, 1), along, e(:, rank), e(:, j))
        length(j) = norm(rows, w(:, j))
      end do
      call watch%spend(3*real(rows + n, wp)*(n - rank))
    end do

  contains

    !> The resolved column with the largest effect, or 0.
    pure integer function pivot()
      logical :: is_left(n)

      is_left = .true.
      is_left(:rank) = .false.
      do
        pivot = maxloc(length*sizes(lead), 1, is_left)
        if (pivot == 0) return
        if (is_resolved(pivot)) return
        is_left(pivot) = .false.
      end do
    end function pivot

    !> The second test keeps the normalised column of T from overflowing.
    pure logical function is_resolved(k)
      integer, intent(in) :: k

      is_resolved = length(k) > above_error*(2*sum(rounding*abs(t(:, k))) + norm(size(e, 1), &
                                                                                 e(:, k)))
      is_resolved = is_resolved .and. length(k) > sqrt(tiny(eps))*maxval(abs(t(:, k)))
    end function is_resolved

    subroutine exchange(a, b)
      integer, intent(in) :: a, b

      if (a == b) return
      call swap(w(:, a), w(:, b))
      call swap(e(:, a), e(:, b))
      call swap(t(:, a), t(:, b))
      call swap(length(a), length(b))
      lead([a, b]) = lead([b, a])
    end subroutine exchange

  end subroutine orthonormalise

  pure subroutine subtract(n, multiple, x, y)
    integer, intent(in) :: n
    real(wp), intent(in) :: multiple, x(n)
    real(wp), intent(inout) :: y(n)

    y = y - multiple*x
  end subroutine subtract

  elemental subroutine swap(a, b)
    real(wp), intent(inout) :: a, b
    real(wp) :: held

    held = a
    a = b
    b = held
  end subroutine swap

  !> The k-th of a fixed sequence of numbers of size 1/2 to 1 and either sign, with no pattern that
  !> a problem's symmetry could share. It stands in for a random number, so results are repeatable.
  elemental real(wp) function generic_number(k)
    use, intrinsic :: iso_fortran_env, only: int64
    integer, intent(in) :: k
    integer(int64), parameter :: multiplier = 1103515245, range = 2_int64**31
    integer(int64) :: bits

    bits = iand((k + 12345_int64)*multiplier, range - 1)
    bits = iand(ieor(bits, shiftr(bits, 15))*multiplier, range - 1)
    generic_number = real(bits, wp)/real(range, wp) - 0.5_wp
    generic_number = generic_number + sign(0.5_wp, generic_number)
  end function generic_number

end module spona_orthonormal
