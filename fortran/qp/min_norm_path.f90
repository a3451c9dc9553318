!> Section 6 of Popescu: the least-norm point of A'x <= b + theta b1 is piecewise linear in theta.
module spona_min_norm_path
  use spona_dual_method, only: dual_solver
  use spona_kinds, only: infinity, wp
  use spona_min_norm, only: default_sweeps, solve_min_norm
  use spona_products, only: norm
  use spona_solution, only: prepare, qp_controls, qp_solution
  use spona_status, only: converged, infeasible, interrupt_watch, interrupted, invalid_input, &
                          iteration_limit, out_of_memory, stalled
  implicit none (type, external)
  private
  public :: follow_path, norm_path

  !> Slacks, rates and multipliers below this share of their terms are zeros split by rounding.
  real(wp), parameter :: tie = 1.0e-12_wp
  real(wp), parameter :: same_theta = 1.0e-13_wp  !< relative; a tie, split only by rounding
  integer, parameter :: segments_per_row = 1000

  !> On piece k, x = points(:, k) + (theta - breakpoints(k)) slopes(:, k).
  type :: norm_path
    integer :: status = invalid_input
    !> Beyond a finite one, which is the last breakpoint, no x is feasible.
    real(wp) :: theta_max = 0
    real(wp), allocatable :: breakpoints(:), points(:, :), slopes(:, :), multipliers(:, :)
  end type norm_path

contains

  subroutine follow_path(a, b, b1, controls, path)
    real(wp), intent(in), target, contiguous :: a(:, :)
    real(wp), intent(in) :: b(:), b1(:)
    type(qp_controls), intent(in) :: controls
    type(norm_path), intent(out) :: path
    type(qp_solution) :: first
    type(interrupt_watch) :: watch
    real(wp), allocatable :: pieces(:, :)  !< theta, x, the slope and u, a column for each
    real(wp) :: theta
    integer :: n, m, k, segment, stat

    n = size(a, 1)
    m = size(b)
    call solve_min_norm(a, b, default_sweeps, controls, first)
    path%status = first%status
    allocate (pieces(1 + 2*n + m, 0), stat=stat)
    theta = 0
    k = 0
    segment = 0
    watch = controls%watch
    do while (path%status == converged .and. theta < infinity)
      if (k > 0) then
        if (theta <= pieces(1, k)*(1 + same_theta)) k = k - 1
      end if
      k = k + 1
      if (k > size(pieces, 2)) call grow(pieces, 2*k, stat)
      if (stat /= 0) exit
      pieces(:, k) = [theta, first%x, first%x, first%multipliers(:m)]
      call find_segment(a, b, b1, theta, first%x, first%multipliers(:m), &
                        pieces(n + 2:2*n + 1, k), controls, path%status)
      segment = segment + 1
      if (segment/segments_per_row >= m + n) path%status = iteration_limit
      call watch%spend(real(n, wp)*m*(3 + count(first%active)))
      if (watch%fired .and. path%status == converged .and. theta < infinity) then
        path%status = interrupted
      end if
    end do
    if (k > 0 .and. path%status == infeasible) path%status = converged
    if (stat == 0) then
      allocate (path%points(n, k), path%slopes(n, k), path%multipliers(m, k), stat=stat)
    end if
    if (stat /= 0) then
      path = norm_path(status=out_of_memory)
      allocate (path%breakpoints(0))
      return
    end if
    path%theta_max = theta
    path%breakpoints = pieces(1, :k)
    path%points = pieces(2:n + 1, :k)
    path%slopes = pieces(n + 2:2*n + 1, :k)
    path%multipliers = pieces(2*n + 2:, :k)
  end subroutine follow_path

  !> Nothing bounds the number of pieces beforehand. So the table grows only if as much again is
  !> left: for the path's own arrays, and until then for the work on each piece.
  subroutine grow(table, columns, stat)
    real(wp), allocatable, intent(inout) :: table(:, :)
    integer, intent(in) :: columns
    integer, intent(out) :: stat
    real(wp), allocatable :: wider(:, :)
    real(wp), allocatable, volatile :: spare(:, :)

    allocate (wider(size(table, 1), columns), spare(size(table, 1), columns), stat=stat)
    if (stat /= 0) return
    wider(:, :size(table, 2)) = table
    call move_alloc(wider, table)
  end subroutine grow

  !> From the solution x with multipliers u at theta, find the slope of x and the next breakpoint.
  !> On exit theta, x and u are there; theta is infinite, and x unchanged, if there is none.
  !> The status is `infeasible` if the system has no solution beyond theta.
  subroutine find_segment(a, b, b1, theta, x, u, slope, controls, status)
    real(wp), intent(in), target, contiguous :: a(:, :)
    real(wp), intent(in) :: b(:), b1(:)
    real(wp), intent(inout) :: theta, x(:), u(:)
    real(wp), intent(out) :: slope(:)
    type(qp_controls), intent(in) :: controls
    integer, intent(out) :: status
    type(dual_solver) :: solver
    type(qp_solution) :: rates
    real(wp), allocatable :: slack(:), lengths(:)
    real(wp) :: step, closing, length
    integer :: i, m

    m = size(b)
    slope = 0
    call prepare(solver, size(x), m, 0, 0, .false., controls, rates)
    status = rates%status
    if (status /= converged) return
    solver%rows%first => a
    call solver%rows%all_products(x, solver%pricing%products)
    lengths = [(norm(size(x), a(:, i)), i=1, m)]
    slack = b + theta*b1 - solver%pricing%products(:m)
    length = norm2(x)
    where (u > 0 .or. (slack <= tie*(abs(b) + abs(theta*b1) + lengths*length) .and. b < infinity))
      slack = 0
    end where

    call solve_restrained(solver, b1, slack, lengths, u, rates%multipliers, status)
    if (status /= converged) return
    slope = solver%x
    length = norm2(slope)
    where (abs(rates%multipliers(:m))*lengths <= tie*length) rates%multipliers(:m) = 0
    step = step_to_zero(u, rates%multipliers(:m))  ! theta_1 of Proposition 4
    do i = 1, m
      closing = solver%pricing%products(i) - b1(i)
      if (slack(i) > 0 .and. closing > tie*(abs(b1(i)) + lengths(i)*length)) then
        step = min(step, slack(i)/closing)  ! theta_2
      end if
    end do
    theta = theta + step
    if (.not. step < infinity) return
    x = x + step*slope
    call advance(u, rates%multipliers(:m), step)
  end subroutine find_segment

  !> The restrained problem (33) in primal form: the least slope that keeps the rows with u > 0
  !> active and the other tight rows satisfied. With dependent rows it may have no solution. Then
  !> u moves along the ray that proves this, until one of its entries is zero; if none falls, the
  !> ray proves the system itself infeasible.
  subroutine solve_restrained(solver, b1, slack, lengths, u, rates, status)
    type(dual_solver), intent(inout) :: solver
    real(wp), intent(in) :: b1(:), slack(:), lengths(:)
    real(wp), intent(inout) :: u(:)
    real(wp), intent(out), contiguous :: rates(:)
    integer, intent(out) :: status
    real(wp) :: step
    integer :: exchange, m

    m = size(u)
    do exchange = 1, 10*(m + 10)
      solver%rows%upper(:m) = merge(b1, infinity, slack <= 0)
      solver%rows%lower(:m) = merge(b1, -infinity, u > 0)
      call solver%restart()
      status = solver%status
      if (status == converged) call solver%get_multipliers(rates)
      if (status /= infeasible) return
      call solver%get_certificate(rates)
      step = maxval(abs(rates(:m))*lengths)
      where (abs(rates(:m))*lengths < tie*step) rates(:m) = 0
      step = step_to_zero(u, rates(:m))
      if (.not. step < infinity) return
      call advance(u, rates(:m), step)
    end do
    status = stalled
  end subroutine solve_restrained

  pure real(wp) function step_to_zero(u, rates)
    real(wp), intent(in) :: u(:), rates(:)
    integer :: i

    step_to_zero = infinity
    do i = 1, size(u)
      if (u(i) > 0 .and. rates(i) < 0) step_to_zero = min(step_to_zero, -u(i)/rates(i))
    end do
  end function step_to_zero

  pure subroutine advance(u, rates, step)
    real(wp), intent(inout) :: u(:)
    real(wp), intent(in) :: rates(:), step

    u = merge(u + step*rates, 0.0_wp, u + step*rates > tie*u)
  end subroutine advance

end module spona_min_norm_path
