!> Clenshaw's sum of c_0 p_0 + c_1 p_1 + ..., where p_(k+1) = 2 x p_k - p_(k-1).
!>
!> The sum is b_0 p_0 - b_1 p_(-1). With x = cos w this serves the Chebyshev polynomials, and
!> cos (k + a) w and sin (k + a) w for any a: the responses of all four kinds of linear phase.
module spona_clenshaw
  use spona_kinds, only: wp
  implicit none (type, external)
  private
  public :: clenshaw_sums

  integer, parameter :: batch = 128  !< points, which stay in the fastest cache

contains

  pure subroutine clenshaw_sums(c, x, b0, b1)
    real(wp), intent(in), contiguous :: c(0:), x(:)
    real(wp), intent(out), contiguous :: b0(:), b1(:)
    real(wp) :: older
    integer :: first, i, k

    b0 = 0
    b1 = 0
    do first = 1, size(x), batch
      do k = ubound(c, 1), 0, -1
        do i = first, min(size(x), first + batch - 1)
          older = b1(i)
          b1(i) = b0(i)
          b0(i) = (c(k) - older) + 2*x(i)*b0(i)
        end do
      end do
    end do
  end subroutine clenshaw_sums

end module spona_clenshaw
