!> Each way into the minimax solvers, on the least circle round the points (0, 0), (4, 0), (0, 3).
module circle
  use spona, only: differentiable_model, minimax_model, minimax_report, wp
  implicit none (type, external)
  private
  public :: towns, blind_towns, distances, slopes, line, line_slopes

  real(wp), parameter :: corners(2, 3) = reshape([0, 0, 4, 0, 0, 3], [2, 3])

  type, extends(differentiable_model) :: towns
    integer :: calls = 0, reports = 0, last_report = huge(1)
  contains
    procedure :: values, gradients, progress
  end type towns

  !> With the constraint x'x after the functions, and no gradients.
  type, extends(minimax_model) :: blind_towns
    integer :: calls = 0
  contains
    procedure :: values => constrained_values
  end type blind_towns

contains

  subroutine distances(x, f)
    real(wp), intent(in) :: x(:)
    real(wp), intent(out) :: f(:)

    f = sum((spread(x, 2, 3) - corners)**2, 1)
  end subroutine distances

  subroutine slopes(x, g)
    real(wp), intent(in) :: x(:)
    real(wp), intent(out) :: g(:, :)

    g = 2*(spread(x, 2, 3) - corners)
  end subroutine slopes

  subroutine line(x, f)
    real(wp), intent(in) :: x(:)
    real(wp), intent(out) :: f(:)

    f = [x(1) - 3, x(1) + 1]
  end subroutine line

  subroutine line_slopes(x, g)
    real(wp), intent(in) :: x(:)
    real(wp), intent(out) :: g(:, :)

    g = 1 + 0*x(1)
  end subroutine line_slopes

  subroutine values(self, x, f)
    class(towns), intent(inout) :: self
    real(wp), intent(in) :: x(:)
    real(wp), intent(out) :: f(:)

    self%calls = self%calls + 1
    call distances(x, f)
  end subroutine values

  subroutine gradients(self, x, g)
    class(towns), intent(inout) :: self
    real(wp), intent(in) :: x(:)
    real(wp), intent(out) :: g(:, :)

    self%calls = self%calls + 1
    call slopes(x, g)
  end subroutine gradients

  subroutine progress(self, x, report)
    class(towns), intent(inout) :: self
    real(wp), intent(in) :: x(:)
    type(minimax_report), intent(in) :: report
    real(wp) :: f(3)

    call distances(x, f)
    if (abs(maxval(f) - report%value) > 1.0e-12_wp) error stop "the report is not of x"
    self%reports = self%reports + 1
    self%halt = report%ni >= self%last_report
  end subroutine progress

  subroutine constrained_values(self, x, f)
    class(blind_towns), intent(inout) :: self
    real(wp), intent(in) :: x(:)
    real(wp), intent(out) :: f(:)

    self%calls = self%calls + 1
    call distances(x, f(:3))
    f(4) = sum(x**2)
  end subroutine constrained_values

end module circle

program test_minimax
  use circle, only: blind_towns, distances, line, line_slopes, slopes, towns
  use spona, only: converged, evaluation_limit, finished, gradients_wanted, infeasible, &
                   invalid_input, method_auto, method_pomx61, method_pomx62, method_pomx65, &
                   method_pomx66, minimax, minimax_controls, minimax_loop, minimax_report, &
                   infinity, solve_minimax, stopped, values_wanted, wp
  implicit none (type, external)
  integer, parameter :: methods(5) = [method_auto, method_pomx61, method_pomx62, method_pomx65, &
                                      method_pomx66]
  type(minimax_controls), parameter :: refused(9) = &
    [minimax_controls(tol=5), minimax_controls(tol=0), minimax_controls(eps1=infinity), &
     minimax_controls(eps2=0.5_wp), minimax_controls(eps3=1), minimax_controls(eps5=2), &
     minimax_controls(eps6=1), minimax_controls(radius=infinity), &
     minimax_controls(max_evaluations=0)]
  type(minimax_report) :: report, again
  type(minimax_loop), target :: loop
  type(towns) :: model, watched
  type(blind_towns) :: blind
  real(wp) :: x(2), y(1)
  integer :: i

  do i = 1, size(methods)
    x = 5
    model%calls = 0
    call solve_minimax(model, 3, x, report, method=methods(i))
    call expect(is_at(6.25_wp) .and. model%calls == report%nf + report%ng, "a model")
    call loop%start(3, [5.0_wp, 5.0_wp], method=methods(i))
    do while (loop%request /= finished)
      if (loop%request == values_wanted) call distances(loop%x, loop%f)
      if (loop%request == gradients_wanted) call slopes(loop%x, loop%g)
      call loop%advance()
    end do
    again = loop%report()
    call expect(again%nf == report%nf .and. all(abs(loop%x - x) <= 0), "reverse communication")
  end do

  x = 5
  call minimax(distances, m=3, x=x, report=report)
  call expect(is_at(6.25_wp) .and. report%ng == 0, "differences")

  y = 7
  call minimax(line, line_slopes, 2, y, report, absolute=[.true., .false.])
  call expect(is_at(2.0_wp) .and. all(abs(report%multipliers(:2) - [-0.5, 0.5]) < 1.0e-9_wp), &
              "absolute")

  x = 5
  call solve_minimax(blind, 3, x, report, c_upper=[1.0_wp])
  call expect(is_on_the_unit_circle(), "a nonlinear constraint")
  call expect(blind%calls == report%nf, "the count of differences")
  x = [4, 3]
  call solve_minimax(blind, 3, x, report, c_lower=[16.0_wp])
  call expect(is_at(16.0_wp), "a lower limit alone")  ! the distance to the corner (0, 0)
  call solve_minimax(blind, 3, x, report, c_upper=[-1.0_wp])
  call expect(report%status == infeasible, "an impossible constraint")
  call solve_minimax(blind, 3, x, report, method=method_pomx65, c_upper=[1.0_wp])
  call expect(report%status == invalid_input, "a constraint that the method does not take")

  x = 50
  watched%last_report = 1
  call solve_minimax(watched, 3, x, report)
  call expect(report%status == stopped .and. watched%reports == 1, "a stop")
  call solve_minimax(model, 3, x, report, controls=minimax_controls(max_evaluations=2))
  call expect(report%status == evaluation_limit .and. report%nf <= 2, "a limit")
  call solve_minimax(model, 3, x, report, lower=[1.0_wp])
  call expect(report%status == invalid_input, "bounds of the wrong length")
  call solve_minimax(model, 3, x, report, lower=[1.0_wp, 1.0_wp], upper=[2.0_wp, 0.0_wp])
  call expect(report%status == invalid_input, "crossed bounds")
  call solve_minimax(model, 3, x, report, method=7)
  call expect(report%status == invalid_input, "an unknown method")

  do i = 1, size(refused)
    call solve_minimax(model, 3, x, report, controls=refused(i))
    call expect(report%status == invalid_input .and. report%nf == 0, "a control out of range")
  end do

  do i = 1, 3
    call misanswer(values_wanted, [2, 1], after=i - 1)
    call misanswer(values_wanted, [4, 1], after=i - 1)
    call misanswer(gradients_wanted, [3, 2], after=i - 1)
    call misanswer(gradients_wanted, [2, 4], after=i - 1)
    call misanswer(values_wanted, [4, 1], after=i, differences=.true.)
  end do

contains

  !> Answer so many requests of this kind well, and the next in another shape.
  subroutine misanswer(request, extents, after, differences)
    integer, intent(in) :: request, extents(2), after
    logical, intent(in), optional :: differences
    integer :: answered

    answered = 0
    call loop%start(3, [50.0_wp, 5.0_wp], differences=differences)
    do while (loop%request /= finished)
      if (loop%request == values_wanted) call distances(loop%x, loop%f)
      if (loop%request == gradients_wanted) call slopes(loop%x, loop%g)
      if (loop%request == request) answered = answered + 1
      if (answered > after) then
        if (request == values_wanted) loop%f = spread(0.0_wp, 1, extents(1))
        if (request == gradients_wanted) loop%g = reshape([0.0_wp], extents, pad=[0.0_wp])
      end if
      call loop%advance()
    end do
    report = loop%report()
    call expect(report%status == invalid_input .and. answered == after + 1, "a misshapen answer")
  end subroutine misanswer

  logical function is_at(best)
    real(wp), intent(in) :: best

    is_at = report%status == converged .and. abs(report%value - best) < 1.0e-4_wp*best
  end function is_at

  !> The two far corners are equally distant there: 17 - 8 x1 = 10 - 6 x2.
  logical function is_on_the_unit_circle()
    is_on_the_unit_circle = is_at(17 - 8*(56 + 6*sqrt(51.0_wp))/100)
  end function is_on_the_unit_circle

  subroutine expect(holds, what)
    logical, intent(in) :: holds
    character(*), intent(in) :: what

    if (.not. holds) error stop what
  end subroutine expect

end program test_minimax
