!> The variable metric updates in product form: (3.11) to (3.13) of Luksan 1985.
module spona_metric_update
  use spona_controls, only: minimax_controls
  use spona_damping, only: damping_weight
  use spona_detail, only: damped, skipped, updated
  use spona_kinds, only: is_finite, wp
  use spona_product_update, only: multiply, update_bfgs
  use spona_products, only: dot, dot_columns
  implicit none (type, external)
  private
  public :: update_metric

  !> A denominator below this share of d'd is rounding error, and would blow the metric up.
  real(wp), parameter :: rounding = 1.0e-14_wp

contains

  !> Steps 3 and 4: update S after the move S step, over which the gradient changed by `change`.
  subroutine update_metric(s, step, change, controls, outcome)
    real(wp), intent(inout), contiguous :: s(:, :)
    real(wp), intent(in) :: step(size(s, 2))
    real(wp), intent(in) :: change(size(s, 1))
    type(minimax_controls), intent(in) :: controls
    integer, intent(out) :: outcome  !< updated, skipped or damped
    real(wp) :: d(size(step)), y(size(step)), rho, sigma, tau, mu

    d = step
    call dot_columns(size(s, 1), size(d), s, size(s, 1), change, y)
    sigma = dot(size(d), y, d)
    tau = dot(size(d), y, y)
    outcome = skipped
    mu = 1
    if (controls%mod == 0) then
      if (sigma < controls%eps3*tau) return
    else if (sigma < controls%eps4*tau) then
      mu = damping_weight(sigma, tau, controls%eps4)
      d = mu*d + (1 - mu)*y
      sigma = mu*sigma + (1 - mu)*tau
    end if
    rho = dot(size(d), d, d)
    if (.not. (sigma > rounding*rho .and. is_finite(rho + tau))) return
    outcome = merge(damped, updated, mu < 1)

    if (controls%met == 1) then
      call multiply(s, (sqrt(tau/sigma)*d - y)/tau, y)
    else if (controls%met == 3 .and. (rho - sigma)*(sigma - tau) > 0 .and. &
             abs(rho - 2*sigma + tau) > rounding*rho) then
      call multiply(s, (sqrt((rho - sigma)/(sigma - tau)) - 1)/(rho - 2*sigma + tau)*(d - y), d - y)
    else
      ! BFGS also stands in where the rank-one update would not be positive definite.
      call update_bfgs(s, d, y)
    end if
  end subroutine update_metric

end module spona_metric_update
