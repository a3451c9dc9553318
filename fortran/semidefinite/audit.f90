!> How well the answer to a quadratic program holds on the caller's data.
!>
!> The solver's own tests rest on its metric, and so on the units that went into it. These do not.
!> Each residual is taken relative to its terms. An entry of a vector counts as at least a share of
!> the largest, so that a share of 1 gives the usual test by norms, and 0 the test entry by entry.
!> Which is the largest depends on the units: the caller's or the data's count, whichever is harder.
module spona_audit
  use spona_dual_method, only: dual_solver
  use spona_kinds, only: infinity, wp
  use spona_products, only: dot
  use spona_status, only: converged, infeasible, unbounded
  implicit none (type, external)
  private
  public :: audit, yardstick, falls_along, sizes_of_x

  real(wp), parameter :: tolerance = 5.0e-10_wp   !< of a residual
  real(wp), parameter :: least_slope = 1.0e-13_wp !< of the objective along a ray
  real(wp), parameter :: plausible_x = 1.0e3_wp   !< in the sizes that the data suggest
  !> This share of a term leaves it a tolerance of some twenty roundings.
  real(wp), parameter, public :: rounding_share = 1.0e-5_wp

  type :: yardstick
    real(wp) :: share
    real(wp) :: cancelling  !< how much counts of the terms that may cancel in the gradient
    real(wp), allocatable :: sizes(:)  !< of the variables, as the data suggest them
  end type yardstick

contains

  !> The worst error of the solver's verdict over its tolerance; infinite if there is no verdict.
  !> The rows must have the limits that were given.
  real(wp) function audit(solver, ray, hessian_error, by) result(excess)
    type(dual_solver), intent(in) :: solver
    real(wp), intent(in), allocatable :: ray(:)  !< if the verdict is `unbounded`
    real(wp), intent(in) :: hessian_error
    type(yardstick), intent(in) :: by
    real(wp), dimension(solver%rows%n) :: bent, terms
    real(wp) :: of_rows, of_gradient

    of_rows = infinity
    of_gradient = 0
    select case (solver%status)
    case (converged)
      of_rows = row_error(solver, by)
      of_gradient = stationarity_error(solver, by)
    case (infeasible)
      of_rows = certificate_error(solver, by)
    case (unbounded)
      of_rows = max(row_error(solver, by), ray_error(solver, ray, floored(ray, by%share, by%sizes)))
      call apply_hessian(solver, ray, floored(ray, by%share, by%sizes), bent, terms)
      of_gradient = worst_ratio(bent, terms, by)
    case default
      continue
    end select
    excess = max(of_rows/tolerance, of_gradient/max(tolerance, hessian_error))
  end function audit

  !> The worst violation of a row, or slack of an active one.
  real(wp) function row_error(solver, by) result(error)
    type(dual_solver), intent(in) :: solver
    type(yardstick), intent(in) :: by
    real(wp), allocatable :: products(:)
    real(wp) :: sizes(solver%rows%n)
    integer :: i, j

    ! Far enough away, any contradiction is a small share of the terms. Only rounding counts there.
    sizes = sizes_of_x(min(abs(solver%x), plausible_x*by%sizes), by) + rounding_share*abs(solver%x)
    allocate (products(solver%rows%count))
    call solver%rows%all_products(solver%x, products)
    error = 0
    do i = 1, solver%rows%count
      if (excess(i) > 0) call weigh(i)
      if (excess(-i) > 0) call weigh(-i)
    end do
    do j = 1, solver%factor%size
      if (solver%u(j) > 0) call weigh(solver%side_of(j))
    end do

  contains

    real(wp) function level(side)
      integer, intent(in) :: side

      level = merge(solver%z, 0.0_wp, abs(side) <= solver%rows%function_rows)
    end function level

    real(wp) function excess(side)
      integer, intent(in) :: side

      excess = (sign(1, side)*products(abs(side)) - solver%rows%limit(side)) - level(side)
    end function excess

    subroutine weigh(side)
      integer, intent(in) :: side
      real(wp) :: terms

      terms = solver%rows%magnitude(side, sizes)
      if (terms <= 0) return  ! no x can change a zero row
      terms = terms + abs(solver%rows%limit(side)) + abs(level(side))
      error = max(error, abs(excess(side))/terms)
    end subroutine weigh

  end function row_error

  !> The gradient of the Lagrangian.
  real(wp) function stationarity_error(solver, by) result(error)
    type(dual_solver), intent(in) :: solver
    type(yardstick), intent(in) :: by
    real(wp), dimension(solver%rows%n) :: gradient, terms, cancelling
    integer :: j, side

    call apply_hessian(solver, solver%x, sizes_of_x(solver%x, by), gradient, cancelling)
    terms = abs(gradient) + abs(solver%linear)
    gradient = gradient + solver%linear
    do j = 1, solver%factor%size
      side = solver%side_of(j)
      if (solver%u(j) < 0 .and. .not. solver%rows%is_equality(side)) cycle
      call solver%rows%add_normal(side, solver%multiplier_of(j), gradient)
      if (abs(side) <= solver%rows%function_rows) then
        call solver%rows%add_terms(side, solver%multiplier_of(j), terms)
      else
        call solver%rows%add_terms(side, solver%multiplier_of(j), cancelling)
      end if
    end do
    terms = terms + by%cancelling*cancelling
    ! The functions' multipliers add up to the weight, and each has the rounding of that sum. If the
    ! top function has no slope, that is all that the gradient holds.
    do j = 1, solver%rows%function_rows
      terms = max(terms, rounding_share*solver%weight*abs(solver%rows%first(:, j)))
    end do
    error = worst_ratio(gradient, terms, by)
  end function stationarity_error

  !> What is left of the normals that a proof of infeasibility claims to cancel.
  real(wp) function certificate_error(solver, by) result(error)
    type(dual_solver), intent(in) :: solver
    type(yardstick), intent(in) :: by
    real(wp), allocatable :: weights(:)
    real(wp), dimension(solver%rows%n) :: left, terms
    integer :: i

    left = 0
    terms = 0
    allocate (weights(solver%rows%count))
    call solver%get_certificate(weights)
    do i = 1, size(weights)
      if (.not. abs(weights(i)) > 0) cycle
      call solver%rows%add_normal(i, weights(i), left)
      call solver%rows%add_terms(i, weights(i), terms)
    end do
    error = worst_ratio(left, terms, by)
  end function certificate_error

  !> The fastest approach to a constraint along a ray; infinite unless the objective falls.
  real(wp) function ray_error(solver, ray, sizes) result(error)
    type(dual_solver), intent(in) :: solver
    real(wp), dimension(solver%rows%n), intent(in) :: ray, sizes
    real(wp) :: rate
    integer :: i, side

    error = infinity
    if (.not. falls_along(solver, ray, least_slope*sizes)) return
    error = 0
    do i = solver%rows%function_rows + 1, solver%rows%count
      do side = i, -i, -2*i
        if (.not. solver%rows%limit(side) < infinity) cycle
        rate = solver%rows%side_product(side, ray)
        if (rate > 0) error = max(error, rate/solver%rows%magnitude(side, sizes))
      end do
    end do
  end function ray_error

  !> Far out along a direction of no curvature, the objective's slope is that of q'x plus that of
  !> the steepest function. Is it negative, whatever the direction's error?
  pure logical function falls_along(solver, direction, error)
    type(dual_solver), intent(in) :: solver
    real(wp), dimension(solver%rows%n), intent(in) :: direction, error
    real(wp) :: rise
    integer :: i, side

    rise = merge(-infinity, 0.0_wp, solver%rows%function_rows > 0)
    do i = 1, solver%rows%function_rows
      do side = i, -i, -2*i
        if (.not. solver%rows%limit(side) < infinity) cycle
        rise = max(rise, solver%rows%side_product(side, direction) + &
                   solver%rows%magnitude(side, error))
      end do
    end do
    falls_along = rise + dot(size(error), solver%linear, direction) + &
                  sum(abs(solver%linear)*error) < 0
  end function falls_along

  !> P v, and its terms for a v of these sizes.
  subroutine apply_hessian(solver, v, sizes, product, terms)
    type(dual_solver), intent(in) :: solver
    real(wp), dimension(solver%rows%n), intent(in) :: v, sizes
    real(wp), dimension(solver%rows%n), intent(out) :: product, terms
    integer :: j

    product = 0
    terms = 0
    do j = 1, size(v)
      if (.not. solver%hessian(j, j) > 0) cycle
      product = product + solver%hessian(:, j)*v(j)
      terms = terms + abs(solver%hessian(:, j))*sizes(j)
    end do
  end subroutine apply_hessian

  !> For a gradient, whose units are the inverse of those of x.
  pure real(wp) function worst_ratio(residual, terms, by)
    real(wp), intent(in) :: residual(:), terms(:)
    type(yardstick), intent(in) :: by

    worst_ratio = maxval(abs(residual)/max(floored(terms, by%share, 1/by%sizes), tiny(terms)))
  end function worst_ratio

  !> All of x may be zero but for rounding, so it counts as at least of size one.
  pure function sizes_of_x(x, by) result(sizes)
    real(wp), intent(in) :: x(:)
    type(yardstick), intent(in) :: by
    real(wp) :: sizes(size(x))

    sizes = max(floored(x, by%share, by%sizes), by%share*min(1.0_wp, by%sizes))
  end function sizes_of_x

  pure function floored(v, share, units)
    real(wp), intent(in) :: v(:), share, units(:)
    real(wp) :: floored(size(v))

    floored = max(abs(v), share*min(maxval(abs(v)), units*maxval(abs(v)/units)))
  end function floored

end module spona_audit
