!> Rank-one changes of the factor S of an inverse Hessian S S'.
module spona_product_update
  use spona_kinds, only: wp
  use spona_products, only: add_columns, dot
  implicit none (type, external)
  private
  public :: update_bfgs, multiply

contains

  !> BFGS, (3.11b) of Luksan 1985, after the step S d with y = S'(change of gradient) and d'y > 0.
  subroutine update_bfgs(s, d, y)
    real(wp), intent(inout), contiguous :: s(:, :)
    real(wp), intent(in) :: d(size(s, 2)), y(size(s, 2))
    real(wp) :: sigma

    sigma = dot(size(d), y, d)
    call multiply(s, d/sigma, sqrt(sigma/dot(size(d), d, d))*d - y)
  end subroutine update_bfgs

  !> S = S (I + left right').
  subroutine multiply(s, left, right)
    real(wp), intent(inout), contiguous :: s(:, :)
    real(wp), intent(in) :: left(size(s, 2)), right(size(s, 2))
    real(wp) :: image(size(s, 1))
    integer :: j

    image = 0
    call add_columns(size(s, 1), size(s, 2), 1.0_wp, s, size(s, 1), left, image)
    do j = 1, size(s, 2)
      s(:, j) = s(:, j) + right(j)*image
    end do
  end subroutine multiply

end module spona_product_update
