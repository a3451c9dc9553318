!> Whether a function of t is rough on every scale, as noise and rounding are.
!>
!> A kink or a fast oscillation spoils a polynomial fit as noise does, but it is continuous. So an
!> interval is cut in two again and again, keeping the part whose inner value strays further from
!> its chord. That distance dies away if the function is continuous, and stays at a jump.
module spona_roughness
  use spona_kinds, only: is_finite, wp
  implicit none (type, external)
  private
  public :: roughness_test

  !> Where an interval is cut. At one half, equal numbers of jumps on each side would cancel.
  real(wp), parameter :: golden = 0.381966_wp
  real(wp), parameter :: died_away = 0.03_wp  !< a share of the deviation that is to be explained
  integer, parameter :: most_cuts = 10

  !> Call `start`, and then `observe` with the values at `wanted` until there are none.
  type :: roughness_test
    private
    real(wp), allocatable, public :: wanted(:)
    logical, public :: is_rough = .false.
    real(wp) :: t(3) = 0, values(3) = 0, deviation = 0
    integer :: cuts = 0
  contains
    procedure :: start, observe
  end type roughness_test

contains

  !> `residuals` are what a polynomial leaves of the values at t, and `deviation` is their size.
  pure subroutine start(self, t, residuals, deviation)
    class(roughness_test), intent(inout) :: self
    real(wp), intent(in) :: t(:), residuals(:), deviation
    integer :: k, worst

    worst = maxloc([(distance(t(k:k + 2), residuals(k:k + 2)), k=1, size(t) - 2)], 1)
    self%t = t(worst:worst + 2)
    self%values = residuals(worst:worst + 2)
    self%deviation = deviation
    self%cuts = 0
    self%wanted = self%t(:2) + golden*(self%t(2:) - self%t(:2))
  end subroutine start

  !> Of the second value from the chord through the first and third.
  pure real(wp) function distance(t, values)
    real(wp), intent(in) :: t(3), values(3)

    distance = abs(values(2) - values(1) - (values(3) - values(1))*(t(2) - t(1))/(t(3) - t(1)))
  end function distance

  pure subroutine observe(self, residuals)
    class(roughness_test), intent(inout) :: self
    real(wp), intent(in) :: residuals(2)
    real(wp) :: t(5), values(5)
    integer :: first

    t = [self%t(1), self%wanted(1), self%t(2), self%wanted(2), self%t(3)]
    values = [self%values(1), residuals(1), self%values(2), residuals(2), self%values(3)]
    first = merge(1, 3, distance(t(:3), values(:3)) >= distance(t(3:), values(3:)))
    self%t = t(first:first + 2)
    self%values = values(first:first + 2)
    self%cuts = self%cuts + 1
    self%is_rough = distance(self%t, self%values) > died_away*self%deviation .or. &
                    .not. all(is_finite(residuals))
    self%wanted = self%t(:2) + golden*(self%t(2:) - self%t(:2))
    if (self%cuts == most_cuts .or. .not. self%is_rough) self%wanted = self%wanted(:0)
  end subroutine observe

end module spona_roughness
