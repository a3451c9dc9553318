!> A last Newton step on the active set, with residuals in twice the working precision.
!>
!> The dual method leaves residuals of a few roundings of their terms. Where multipliers are large
!> that shows in the duality gap, and where the active set is ill conditioned it shows in x.
module spona_polish
  use spona_dual_method, only: dual_solver
  use spona_kinds, only: eps, wp
  implicit none (type, external)
  private
  public :: polish

  !> Below this many variables, or after a warm start, the step would cost as much as the solve.
  integer, parameter, public :: least_polished = 64
  real(wp), parameter :: tolerance = 8*eps  !< of a violation that the step may cause

contains

  !> The step is kept only if it spoils no other row and no multiplier's sign.
  subroutine polish(solver, multipliers)
    type(dual_solver), intent(inout) :: solver
    !> One a row, if the step is kept. Read from the solver's units, they would be rounded again.
    real(wp), allocatable, intent(out) :: multipliers(:)
    real(wp), dimension(solver%rows%n) :: x, gradient, error, normal, residual
    real(wp), dimension(solver%factor%size) :: u, slacks, before
    real(wp) :: slack_error, refined
    integer :: j, k, side

    x = solver%x
    u = solver%u(:size(u))
    gradient = solver%linear
    error = 0
    do j = 1, size(x)
      if (abs(x(j)) > 0 .and. solver%hessian(j, j) > 0) then
        call add_exactly(solver%hessian(:, j), x(j), gradient, error)
      end if
    end do
    do j = 1, size(u)
      side = solver%side_of(j)
      call solver%rows%get_normal(side, normal)
      before(j) = solver%multiplier_of(j)
      call add_exactly(normal, before(j), gradient, error)
      slacks(j) = solver%rows%limit(side)
      slack_error = 0
      do k = 1, size(x)
        if (abs(normal(k)) > 0) call add_exactly(normal(k), -x(k), slacks(j), slack_error)
      end do
      slacks(j) = (slacks(j) + slack_error)/solver%pool%entry(solver%place(j))%length
    end do
    call solver%metric%scale_gradients(1, gradient + error, residual, size(x))
    solver%u = 0  ! so that it receives the change alone
    call solver%correct(slacks, residual)
    call solver%take_move()
    if (is_harmless(solver, u)) then
      allocate (multipliers(solver%rows%count), source=0.0_wp)
      do j = 1, size(u)
        side = solver%side_of(j)
        refined = before(j) + solver%multiplier_of(j)
        if (.not. solver%rows%is_equality(side)) refined = max(refined, 0.0_wp)
        multipliers(abs(side)) = multipliers(abs(side)) + sign(1, side)*refined
      end do
    else
      solver%x = x
    end if
    solver%u(:size(u)) = u
  end subroutine polish

  logical function is_harmless(solver, u_before)
    type(dual_solver), intent(in) :: solver
    real(wp), intent(in) :: u_before(:)
    real(wp), allocatable :: products(:)
    real(wp) :: noise
    integer :: i, side

    is_harmless = .false.
    noise = tolerance*maxval(abs(u_before))
    do i = 1, size(u_before)
      if (u_before(i) + solver%u(i) < -noise .and. solver%may_leave(i, .false.)) return
    end do
    allocate (products(solver%rows%count))
    call solver%rows%all_products(solver%x, products)
    do i = 1, solver%rows%count
      if (products(i) >= solver%rows%lower(i) .and. products(i) <= solver%rows%upper(i)) cycle
      side = merge(i, -i, products(i) > solver%rows%upper(i))
      if (.not. sign(1, side)*products(i) - solver%rows%limit(side) <= &
          max(tolerance, solver%pricing%tolerance)*solver%rows%magnitude(i, solver%sizes)) return
    end do
    is_harmless = .true.
  end function is_harmless

  !> total + error += a b, by Dekker's product and Knuth's sum. Both need each operation rounded
  !> on its own, which the build's -ffp-contract=off ensures.
  elemental subroutine add_exactly(a, b, total, error)
    real(wp), intent(in) :: a, b
    real(wp), intent(inout) :: total, error
    real(wp), parameter :: splitter = 2.0_wp**27 + 1
    real(wp) :: high_a, high_b, product, added, part

    if (.not. abs(a) > 0) return
    high_a = splitter*a
    high_a = high_a - (high_a - a)
    high_b = splitter*b
    high_b = high_b - (high_b - b)
    product = a*b
    added = total + product
    part = added - total
    error = error + (((total - (added - part)) + (product - part)) + &
                     ((((high_a*high_b - product) + high_a*(b - high_b)) + (a - high_a)*high_b) + &
                      (a - high_a)*(b - high_b)))
    total = added
  end subroutine add_exactly

end module spona_polish
