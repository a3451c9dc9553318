!> The metric of the default method: BFGS that takes its scale from the problem, never from units.
module spona_scaled_metric
  use spona_kinds, only: is_finite, wp
  use spona_metric, only: factored_metric
  use spona_metric_update, only: update_bfgs
  use spona_problem, only: minimax_problem
  use spona_products, only: dot
  implicit none (type, external)
  private
  public :: start_metric, update_scaled_metric

  !> The first metric is this much weaker than the gradient suggests, which leaves the first step
  !> to the trust box: nearly a step of linear programming.
  real(wp), parameter :: weakness = 100
  real(wp), parameter :: least_curvature = 0.2_wp  !< Powell's damping
  real(wp), parameter :: least_cosine = 1.0e-3_wp  !< between the step and the change of gradient

contains

  !> A diagonal metric, and the extent of each variable that it rests on.
  !>
  !> |x_j| may be large or small by chance. So each size moves, by up to 10 times, towards having
  !> the same effect as the others; and sizes within a factor 3 of their mean are taken as equal.
  subroutine start_metric(metric, problem, sizes, extent)
    type(factored_metric), intent(inout) :: metric
    class(minimax_problem), intent(in) :: problem
    real(wp), intent(in) :: sizes(problem%n)
    real(wp), intent(out) :: extent(problem%n)
    real(wp) :: effects(problem%n), largest, fall

    effects = problem%steepness()*sizes
    largest = maxval(effects)
    if (.not. largest > 0) largest = 1
    effects = max(effects, 1.0e-3_wp*largest)
    extent = sizes*within(geometric_mean(effects)/effects, 10.0_wp)
    extent = extent*within(geometric_mean(extent)/extent, 3.0_wp)
    fall = max(norm2(problem%g(:, problem%top_function())*extent), 1.0e-3_wp*largest)
    call metric%set_diagonal(extent*sqrt(weakness/fall))
  end subroutine start_metric

  pure real(wp) function geometric_mean(values)
    real(wp), intent(in) :: values(:)

    geometric_mean = exp(sum(log(values))/size(values))
  end function geometric_mean

  elemental real(wp) function within(ratio, factor)
    real(wp), intent(in) :: ratio, factor

    within = min(max(ratio, 1/factor), factor)
  end function within

  !> Update after the step S d, over which the Lagrangian's gradient changed by `change`.
  !>
  !> BFGS mends a metric that is too weak far sooner than one that is too stiff. So the whole
  !> metric is first softened whenever the step met less curvature than it expected.
  subroutine update_scaled_metric(metric, d, change, is_first, went_well)
    type(factored_metric), intent(inout) :: metric
    real(wp), intent(inout) :: d(metric%n)
    real(wp), intent(in) :: change(metric%n)
    logical, intent(in) :: is_first   !< the first update also sets the scale upward
    logical, intent(in) :: went_well  !< the full step gained about what was predicted
    real(wp) :: y(metric%n), rho, sigma, tau, stiffness

    call metric%scale_gradients(1, change, y, metric%n)
    rho = dot(metric%n, d, d)
    sigma = dot(metric%n, d, y)
    tau = dot(metric%n, y, y)
    if (.not. (rho > 0 .and. is_finite(rho + tau))) return

    stiffness = sqrt(tau/rho)
    if (sigma > 0) stiffness = sqrt(stiffness*sigma/rho)
    if (tau < 1.0e-20_wp*rho) then
      stiffness = 1.0e-3_wp  ! linear functions
    else if (is_first) then
      stiffness = max(stiffness, 1.0e-4_wp)
    else
      stiffness = min(max(stiffness, 0.03_wp), 1.0_wp)
      if (went_well .and. sigma < least_curvature*rho) stiffness = min(stiffness, least_curvature)
    end if
    metric%s = metric%s/sqrt(stiffness)
    d = d*sqrt(stiffness)
    y = y/sqrt(stiffness)
    call damp(d, y)
    call update_bfgs(metric%s, d, y)
    call metric%mark_changed()
  end subroutine update_scaled_metric

  !> Move y towards d until the update is safely positive definite. Under negative curvature y is
  !> dropped: damped, it would stiffen the metric across the step, and the steps would stay short.
  pure subroutine damp(d, y)
    real(wp), intent(in) :: d(:)
    real(wp), intent(inout) :: y(:)
    real(wp) :: rho, sigma, theta

    rho = dot(size(d), d, d)
    if (dot(size(d), d, y) < 0) y = 0
    sigma = dot(size(d), d, y)
    if (sigma < least_curvature*rho) then
      theta = (1 - least_curvature)*rho/(rho - sigma)
      y = theta*y + (1 - theta)*d
      sigma = least_curvature*rho
    end if
    y = y + max(0.0_wp, least_cosine*sqrt(rho)*norm2(y) - sigma)/rho*d
  end subroutine damp

end module spona_scaled_metric
