!> The metric of the default method: BFGS that takes its scale from the problem, never from units.
module spona_scaled_metric
  use spona_damping, only: damping_weight, least_curvature
  use spona_frame, only: frame
  use spona_kinds, only: is_finite, wp
  use spona_metric, only: factored_metric
  use spona_problem, only: minimax_problem
  use spona_product_update, only: update_bfgs
  use spona_products, only: dot, norm
  implicit none (type, external)
  private
  public :: start_metric, start_metric_in_frame, weigh_equal_sizes, update_scaled_metric

  !> The first metric is this much weaker than the gradient suggests, which leaves the first step
  !> to the trust box: nearly a step of linear programming.
  real(wp), parameter :: weakness = 100
  real(wp), parameter :: least_cosine = 1.0e-3_wp  !< between the step and the change of gradient
  !> A variable counts as having at least this share of the largest effect.
  real(wp), parameter :: least_effect = 1.0e-3_wp
  !> A size moves by up to the first factor towards an equal effect, and by up to the second
  !> towards the mean of the sizes.
  real(wp), parameter :: towards_effect = 10, towards_mean = 3
  !> The metric lets a step run along an axis of a frame for at most this many widths of the box.
  real(wp), parameter :: beyond_box = 1.0e3_wp
  !> The least factors by which one update may scale the Hessian: the first update, a later one,
  !> and one over which the gradient did not change (y'y below `linear` times d'd).
  real(wp), parameter :: softest_first = 1.0e-4_wp, softest = 0.03_wp, softened_linear = 1.0e-3_wp
  real(wp), parameter :: linear = 1.0e-20_wp
  !> Equal sizes are considered only if the step and the change of gradient then have this cosine.
  real(wp), parameter :: good_cosine = 0.7_wp

contains

  !> A diagonal metric, and the extent of each variable that it rests on.
  !>
  !> |x_j| may be large or small by chance. So each size moves towards having the same effect as the
  !> others, and sizes near their mean are taken as equal.
  subroutine start_metric(metric, problem, extent)
    type(factored_metric), intent(inout) :: metric
    type(minimax_problem), intent(in) :: problem
    real(wp), intent(out) :: extent(problem%n)
    real(wp) :: effects(problem%n), largest, fall

    effects = problem%steepness()*problem%sizes
    largest = maxval(effects)
    if (.not. largest > 0) largest = 1
    effects = max(effects, least_effect*largest)
    extent = problem%sizes*within(geometric_mean(effects)/effects, towards_effect)
    extent = extent*within(geometric_mean(extent)/extent, towards_mean)
    fall = max(norm2(problem%g(:, problem%top_function())*extent), least_effect*largest)
    call metric%set_diagonal(extent*sqrt(weakness/fall))
  end subroutine start_metric

  !> The same in the coordinates of a frame, where the box has these extents.
  subroutine start_metric_in_frame(metric, axes, extent)
    type(factored_metric), intent(inout) :: metric
    type(frame), intent(in) :: axes
    real(wp), intent(in) :: extent(:)

    call metric%set_diagonal(min(1.0_wp, beyond_box*extent)*sqrt(weakness/axes%unit))
  end subroutine start_metric_in_frame

  !> The first diagonal rests on x0, which may say nothing of the curvature. So the sizes become
  !> equal if that brings the first change of gradient nearer to the direction of the step.
  subroutine weigh_equal_sizes(metric, step, change)
    type(factored_metric), intent(inout) :: metric
    real(wp), intent(inout) :: step(metric%n)  !< in the metric's coordinates
    real(wp), intent(in) :: change(metric%n)
    real(wp) :: sizes(metric%n), mean

    sizes = metric%row_norms
    if (.not. cosine(sizes*step, change) > max(good_cosine, cosine(step, sizes*change))) return
    mean = geometric_mean(sizes)
    step = step*(sizes/mean)
    sizes = mean
    call metric%set_diagonal(sizes)
  end subroutine weigh_equal_sizes

  pure real(wp) function cosine(a, b)
    real(wp), intent(in) :: a(:), b(:)

    cosine = dot(size(a), a, b)
    if (abs(cosine) > 0) cosine = cosine/norm(size(a), a)/norm(size(b), b)
  end function cosine

  pure real(wp) function geometric_mean(values)
    real(wp), intent(in) :: values(:)

    geometric_mean = exp(sum(log(values))/size(values))
  end function geometric_mean

  elemental real(wp) function within(ratio, factor)
    real(wp), intent(in) :: ratio, factor

    within = min(max(ratio, 1/factor), factor)
  end function within

  !> Update after the move S step, over which the Lagrangian's gradient changed by `change`.
  !>
  !> BFGS mends a metric that is too weak far sooner than one that is too stiff. So the whole
  !> metric is first softened whenever the step met less curvature than it expected.
  subroutine update_scaled_metric(metric, step, change, is_first, went_well)
    type(factored_metric), intent(inout) :: metric
    real(wp), intent(in) :: step(metric%n), change(metric%n)
    logical, intent(in) :: is_first   !< the first update also sets the scale upward
    logical, intent(in) :: went_well  !< the full step gained about what was predicted
    real(wp) :: d(metric%n), y(metric%n), rho, sigma, tau, stiffness

    d = step
    call metric%scale_gradients(1, change, y, metric%n)
    rho = dot(metric%n, d, d)
    sigma = dot(metric%n, d, y)
    tau = dot(metric%n, y, y)
    if (.not. (rho > 0 .and. is_finite(rho + tau))) return

    stiffness = sqrt(tau/rho)
    if (sigma > 0) stiffness = sqrt(stiffness*sigma/rho)
    if (tau < linear*rho) then
      stiffness = softened_linear
    else if (is_first) then
      stiffness = max(stiffness, softest_first)
    else
      stiffness = min(max(stiffness, softest), 1.0_wp)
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
      theta = damping_weight(sigma, rho, least_curvature)
      y = theta*y + (1 - theta)*d
      sigma = least_curvature*rho
    end if
    y = y + max(0.0_wp, least_cosine*sqrt(rho)*norm2(y) - sigma)/rho*d
  end subroutine damp

end module spona_scaled_metric
