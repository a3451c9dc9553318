!> Every solver, in a program that halts on invalid operations, division by zero and overflow.
module valley
  use, intrinsic :: ieee_arithmetic, only: ieee_quiet_nan, ieee_value
  use, intrinsic :: ieee_exceptions, only: ieee_get_halting_mode, ieee_overflow
  use spona, only: differentiable_model, infinity, minimax_report, wp
  implicit none (type, external)
  private
  public :: parabolas

  !> The largest of |x - e_i|**2 is least at the mean of the e_i. A row after those is sum(x).
  !> From x_1 = 3 on the values are `beyond`: nothing special, NaN, infinite or huge.
  type, extends(differentiable_model) :: parabolas
    integer :: beyond = 0, failures = 0
    logical :: halts = .true.  !< whether every call found the traps set
  contains
    procedure :: values, gradients, progress
  end type parabolas

contains

  subroutine values(self, x, f)
    class(parabolas), intent(inout) :: self
    real(wp), intent(in) :: x(:)
    real(wp), intent(out) :: f(:)
    real(wp) :: failed(3)
    logical :: halts

    call ieee_get_halting_mode(ieee_overflow, halts)
    self%halts = self%halts .and. halts
    f = sum(x)
    f(:size(x)) = sum(x**2) - 2*x + 1
    if (x(1) < 3 .or. self%beyond == 0) return
    failed = [ieee_value(1.0_wp, ieee_quiet_nan), infinity, huge(1.0_wp)]
    f = failed(self%beyond)
    self%failures = self%failures + 1
  end subroutine values

  subroutine gradients(self, x, g)
    class(parabolas), intent(inout) :: self
    real(wp), intent(in) :: x(:)
    real(wp), intent(out) :: g(:, :)
    integer :: i

    associate (unused => self)
      g = 1
    end associate
    do i = 1, size(x)
      g(:, i) = 2*x
      g(i, i) = g(i, i) - 2
    end do
  end subroutine gradients

  subroutine progress(self, x, report)
    class(parabolas), intent(inout) :: self
    real(wp), intent(in) :: x(:)
    type(minimax_report), intent(in) :: report

    self%halt = size(report%f) < size(x)
  end subroutine progress

end module valley

program test_traps
  use, intrinsic :: ieee_arithmetic, only: ieee_quiet_nan, ieee_value
  use, intrinsic :: ieee_exceptions, only: ieee_get_flag, ieee_overflow, ieee_set_halting_mode, &
                                           ieee_support_halting, ieee_usual
  use spona, only: chebyshev, converged, infinity, invalid_input, method_auto, method_pomx61, &
                   method_limited, method_pomx62, method_pomx65, method_pomx66, min_norm, &
                   min_norm_path, minimax_controls, minimax_qp, minimax_report, norm_path, &
                   qp_solution, solve_abs_qp, solve_minimax, solve_qp, values_not_finite, wp
  use valley, only: parabolas
  implicit none (type, external)
  integer, parameter :: n = 4, methods(6) = [method_auto, method_limited, method_pomx61, &
                                             method_pomx62, method_pomx65, method_pomx66]
  real(wp), parameter :: far(4) = [infinity, huge(1.0_wp), 1.0e300_wp, 1.0e20_wp]
  real(wp), parameter :: ones(n, 2) = 1, start(n) = [-9, 1, 2, -1]
  type(parabolas) :: model
  type(minimax_report) :: report
  type(qp_solution) :: s
  type(norm_path) :: path
  real(wp) :: x(n), wide(n), eye(n, n), nan
  logical :: raised(size(ieee_usual))
  integer :: i, j, k, scheme

  if (.not. ieee_support_halting(ieee_overflow)) stop 77  ! to meson, a test that is skipped
  nan = ieee_value(nan, ieee_quiet_nan)
  call ieee_set_halting_mode(ieee_usual, .true.)
  eye = reshape([1.0_wp], [n, n], pad=[spread(0.0_wp, 1, n), 1.0_wp])
  do j = 1, size(far)
    wide = far(j)
    do scheme = 1, 2
      do k = 0, 3
        model%beyond = k
        do i = 1, size(methods)
          x = start
          call solve_minimax(model, n, x, report, methods(i), lower=-wide, upper=wide, a=ones, &
                             a_lower=-wide(:2), a_upper=wide(:2), differences=scheme == 2)
          call expect(report%status == converged .and. abs(report%value - 0.75) < 1e-4, "minimax")
        end do
        x = start
        call solve_minimax(model, n, x, report, c_lower=[2.0_wp], c_upper=wide(:1), &
                           differences=scheme == 2)
        call expect(report%status == converged .and. abs(report%value - 1) < 1e-8, "a constraint")
      end do
    end do

    call solve_qp(eye, -ones(:, 1), s, ones, [2.0_wp, far(j)], lower=-wide, upper=wide)
    call expect_value(-1.5, "solve_qp")
    call solve_qp(0*eye, -ones(:, 1), s, ones, [2.0_wp, far(j)], lower=0*eye(:, 1), upper=wide)
    call expect_value(-2.0, "a linear program")
    call minimax_qp(eye, 0*ones(:, 1), eye, s, lower=-wide, upper=wide)
    call expect_value(-0.125, "minimax_qp")
    call chebyshev(ones, [1.0_wp, 2.0_wp], s, lower=-wide, upper=wide)
    call expect_value(0.5, "chebyshev")
    call min_norm(ones, [-2.0_wp, far(j)], s)
    call expect_value(0.5, "min_norm")
    call solve_abs_qp(eye, -ones(:, 1), ones, [2.0_wp, far(j)], s)
    call expect_value(-1.5, "solve_abs_qp")
    call min_norm_path(ones, [-2.0_wp, far(j)], [1.0_wp, 0.0_wp], path)
    call expect(path%status == converged .and. abs(path%breakpoints(2) - 2) < 1e-9, "a path")
  end do
  call expect(model%failures > 0, "no trial went where the function fails")

  do k = 1, 2
    x = 5
    model%beyond = k
    call solve_minimax(model, n, x, report)
    call expect(report%status == values_not_finite, "a start where the function fails")
  end do
  call solve_minimax(model, n, x, report, controls=minimax_controls(tol=nan))
  call expect(report%status == invalid_input, "a NaN for a control")
  call solve_qp(eye, start, s, upper=spread(nan, 1, n))
  call expect(s%status == invalid_input, "a NaN for a bound")

  call ieee_get_flag(ieee_usual, raised)
  call expect(model%halts .and. .not. any(raised), "the caller's modes and flags")

contains

  subroutine expect_value(best, what)
    real(kind(1.0)), intent(in) :: best
    character(*), intent(in) :: what

    call expect(s%status == converged .and. abs(s%value - best) < 1.0e-9_wp, what)
  end subroutine expect_value

  subroutine expect(holds, what)
    logical, intent(in) :: holds
    character(*), intent(in) :: what

    if (.not. holds) error stop what
  end subroutine expect

end program test_traps
