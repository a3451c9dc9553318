!> What the way that a solve has come says about its end.
!>
!> Near a point, noise can hide a slow descent along a curved valley. Over the chord d from an
!> earlier iterate, though, F has fallen by D, far more than its noise. If the Lagrangian still
!> falls along d at the rate q, the parabola through those data promises q**2 / (4 (D - q)) more.
module spona_trail
  use spona_gradient_errors, only: gradient_errors
  use spona_kinds, only: is_finite, wp
  use spona_lagrangian, only: lagrangian_gradient
  use spona_problem, only: minimax_problem
  implicit none (type, external)
  private
  public :: trail

  integer, parameter :: marks = 10  !< mark k is from 2**(k - 1) to 2**k steps old
  real(wp), parameter :: above_error = 10       !< a slope is known at this many times its error
  !> A distance, relative to the sizes of the variables.
  real(wp), parameter :: nearby = 0.1_wp

  type :: trail
    private
    integer, public :: steps = 0
    !> The largest second-order change, over the sizes of the variables, that nearby steps have
    !> shown.
    real(wp), public :: bend = 0
    real(wp), allocatable :: start(:), x(:, :), place_of_bend(:)
    real(wp) :: values(marks) = -huge(1.0_wp)
  contains
    procedure :: begin, note_step, promised_fall, is_symmetric
  end type trail

contains

  pure subroutine begin(self, x)
    class(trail), intent(inout) :: self
    real(wp), intent(in) :: x(:)

    self%start = x
    self%place_of_bend = x
    self%x = spread(x, 2, marks)
  end subroutine begin

  !> The current point is about to move by s, which changes the Lagrangian's gradient by y.
  pure subroutine note_step(self, problem, s, y)
    class(trail), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    real(wp), intent(in) :: s(:), y(:)
    real(wp) :: bend
    integer :: k

    self%steps = self%steps + 1
    do k = min(trailz(self%steps) + 1, marks), 2, -1
      self%x(:, k) = self%x(:, k - 1)
      self%values(k) = self%values(k - 1)
    end do
    self%x(:, 1) = problem%now%x
    self%values(1) = problem%now%value
    bend = 0
    if (sum(s*y) > tiny(bend)) bend = (sum(abs(y)*problem%sizes)/sqrt(sum(s*y)))**2
    if (.not. is_finite(bend)) return
    if (bend > self%bend .or. any(abs(problem%now%x - self%place_of_bend) > &
                                  nearby*problem%sizes)) then
      self%bend = bend
      self%place_of_bend = problem%now%x + s
    end if
  end subroutine note_step

  !> The most that any chord promises, if its q is above the threshold. Half of that is the noise in
  !> D.
  pure real(wp) function promised_fall(self, problem, errors, threshold) result(fall)
    class(trail), intent(in) :: self
    type(minimax_problem), intent(in) :: problem
    type(gradient_errors), intent(in) :: errors
    real(wp), intent(in) :: threshold
    real(wp) :: chord(problem%n), rate, bend
    integer :: k

    fall = 0
    do k = 1, marks
      if (self%values(k) < problem%now%value) cycle
      chord = problem%now%x - self%x(:, k)
      rate = -sum(lagrangian_gradient(problem)*chord) - &
             above_error*errors%of_sum(problem%multipliers)*errors%gain_along(chord)
      if (rate <= threshold) cycle
      bend = self%values(k) - problem%now%value - threshold/2 - rate
      fall = max(fall, rate*(rate/max(4*bend, rate)))
    end do
  end function promised_fall

  !> Whether two variables have not moved, or have gone from equal or opposite values to such again.
  pure logical function is_symmetric(self, problem)
    class(trail), intent(in) :: self
    type(minimax_problem), intent(in) :: problem
    real(wp), parameter :: alike = 1.0e-5_wp  !< a difference, relative to the sizes
    integer :: j

    associate (x => problem%now%x, start => self%start, sizes => problem%sizes)
      is_symmetric = count(abs(x - start) <= alike*sizes) > 1
      do j = 2, size(x)
        if (is_symmetric) return
        is_symmetric = any(max(abs(abs(x(:j - 1)) - abs(x(j))), &
                               abs(abs(start(:j - 1)) - abs(start(j)))) <= alike*sizes(j))
      end do
    end associate
  end function is_symmetric

end module spona_trail
