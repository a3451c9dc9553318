!> The QP and LP solvers, on problems with answers in closed form.
program test_programs
  use spona, only: chebyshev, converged, infeasible, invalid_input, min_norm, min_norm_path, &
                   minimax_qp, norm_path, not_positive_definite, qp_solution, solve_abs_qp, &
                   solve_qp, unbounded, wp
  use spona_abs_qp, only: block_shift, identity_shift, split_hessian
  implicit none (type, external)
  real(wp), parameter :: eye(2, 2) = reshape([1, 0, 0, 1], [2, 2]), ones(2, 1) = 1, one(1) = 1
  real(wp), parameter :: cost(2) = [-3, 1], line(2, 3) = reshape([1, 0, 1, 1, 1, 2], [2, 3])
  type(qp_solution) :: s
  type(norm_path) :: path
  real(wp) :: split(2, 2), wide(3, 3)

  call solve_qp(eye, cost, s, g=ones, h=one)
  call expect(is_at([2.5, -1.5], -4.75) .and. near(s%multipliers, [0.5, 0.0, 0.0]), "solve_qp")
  wide = reshape([1, 7, 0, -3, 7, 1, 0, 7, 1], [3, 3])
  call solve_qp(wide(::2, ::2), wide(::2, 2), s, g=ones, h=one)
  call expect(is_at([2.5, -1.5], -4.75), "sections of a larger array")
  call solve_qp(0*eye, cost, s, a=ones, b=one, lower=[0.0_wp, 0.0_wp])
  call expect(is_at([1.0, 0.0], -3.0), "a linear program")
  call solve_qp(0*eye, cost, s, a=ones, b=one)
  call expect(s%status == unbounded .and. dot_product(cost, s%direction) < 0, "unbounded")
  call solve_qp(eye, cost, s, g=ones, h=-one, lower=[0.0_wp, 0.0_wp])
  call expect(s%status == infeasible, "infeasible")
  call solve_qp(-eye, cost, s)
  call expect(s%status == not_positive_definite, "not convex")
  call solve_qp(eye, cost, s, g=ones)
  call expect(s%status == invalid_input, "rows without limits")

  call minimax_qp(2*eye(:1, :1), [1.0_wp, 0.0_wp], reshape([1.0_wp, -1.0_wp], [1, 2]), s)
  call expect(is_at([-0.5], 0.75), "minimax_qp")
  call minimax_qp(2*eye(:1, :1), [-3.0_wp], ones(:1, :), s, absolute=[.true.])
  call expect(is_at([0.5], 2.75), "minimax_qp with an absolute value")
  call chebyshev(line, [0.0_wp, 1.0_wp, 0.0_wp], s)
  call expect(is_at([0.5, 0.0], 0.5), "chebyshev")
  call chebyshev(line, one, s)
  call expect(s%status == invalid_input, "too few data")
  call min_norm(ones, -2*one, s)
  call expect(is_at([-1.0, -1.0], 1.0), "min_norm")
  call min_norm_path(ones, -2*one, one, path)
  call expect(path%status == converged .and. near(path%breakpoints, [0.0, 2.0]) .and. &
              near(path%slopes(:, 1), [0.5, 0.5]), "min_norm_path")
  call solve_abs_qp(eye, cost, ones, one, s)
  call expect(is_at([1.0, 0.0], -2.5), "solve_abs_qp")
  call solve_abs_qp(eye, cost, -ones, one, s)
  call expect(s%status == invalid_input, "negative weights")

  ! Both regularisations of Busa 2012 give the same x, so only the matrices tell them apart.
  call split_hessian(eye(:1, :1), identity_shift, 0.5_wp, 0*one, split)
  call expect(near([split], [1.5, -1.0, -1.0, 1.5]), "equation 11")
  call split_hessian(eye(:1, :1), block_shift, 0.5_wp, 0*one, split)
  call expect(near([split], [1.5, -0.5, -0.5, 1.5]), "equation 12")

contains

  logical function near(found, expected)
    real(wp), intent(in) :: found(:)
    real(kind(1.0)), intent(in) :: expected(:)

    near = size(found) == size(expected)
    if (near) near = all(abs(found - expected) < 1.0e-12_wp)
  end function near

  logical function is_at(x, value)
    real(kind(1.0)), intent(in) :: x(:), value

    is_at = s%status == converged
    if (is_at) is_at = near([s%x, s%value], [x, value])
  end function is_at

  subroutine expect(holds, what)
    logical, intent(in) :: holds
    character(*), intent(in) :: what

    if (.not. holds) error stop what
  end subroutine expect

end program test_programs
