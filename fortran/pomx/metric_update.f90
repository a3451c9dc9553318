!> The variable metric updates in product form: (3.11) to (3.13) of Luksan 1985.
module spona_metric_update
  use spona_controls, only: minimax_controls
  use spona_kinds, only: is_finite, wp
  use spona_products, only: add_columns, dot, dot_columns
  implicit none (type, external)
  private
  public :: update_metric, update_bfgs

contains

  !> Steps 3 and 4: update S after the step S d, over which the gradient changed by `change`.
  subroutine update_metric(s, d, change, controls)
    real(wp), intent(inout), contiguous :: s(:, :)
    real(wp), intent(inout) :: d(size(s, 2))
    real(wp), intent(in) :: change(size(s, 1))
    type(minimax_controls), intent(in) :: controls
    real(wp) :: y(size(d)), rho, sigma, tau, mu

    call dot_columns(size(s, 1), size(d), s, size(s, 1), change, y)
    sigma = dot(size(d), y, d)
    tau = dot(size(d), y, y)
    if (controls%mod == 0) then
      if (sigma < controls%eps3*tau) return
    else if (sigma < controls%eps4*tau) then
      mu = (1 - controls%eps4)*tau/(tau - sigma)
      d = mu*d + (1 - mu)*y
      sigma = mu*sigma + (1 - mu)*tau
    end if
    rho = dot(size(d), d, d)
    ! A y that is rounding error beside d would blow the metric up.
    if (.not. (sigma > 1.0e-14_wp*rho .and. is_finite(rho + tau))) return

    if (controls%met == 1) then
      call multiply(s, (sqrt(tau/sigma)*d - y)/tau, y)
    else if (controls%met == 3 .and. (rho - sigma)*(sigma - tau) > 0 .and. &
             abs(rho - 2*sigma + tau) > 1.0e-14_wp*rho) then
      call multiply(s, (sqrt((rho - sigma)/(sigma - tau)) - 1)/(rho - 2*sigma + tau)*(d - y), d - y)
    else
      ! BFGS also stands in where the rank-one update would not be positive definite.
      call update_bfgs(s, d, y)
    end if
  end subroutine update_metric

  !> (3.11b), for d'y > 0.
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

end module spona_metric_update
