!> POMX62: the variable metric method with horizontal steps.
!>
!> L. Luksan, Kybernetika 21 (1985), says no more of it than that, so this is a reconstruction. The
!> direction s treats the functions within eps max(eps, |F|) of F as if all were equal to F:
!>
!>   minimise  z + s'Gs/2   subject to  g_i's <= z  for those functions, and the linear constraints.
!>
!> eps falls tenfold whenever s'Gs is within that width. The rest is shared with POMX66.
module spona_pomx62
  use spona_descent, only: active_width
  use spona_driver, only: claim_minimum, driver
  use spona_kinds, only: wp
  use spona_lagrangian, only: complementarity_gap
  use spona_problem, only: point
  use spona_quadratic_descent, only: quadratic_descent
  use spona_status, only: converged, stalled
  implicit none (type, external)
  private
  public :: horizontal_driver

  real(wp), parameter :: default_eps0 = 0.05_wp, default_last_eps = 1.0e-5_wp
  real(wp), parameter :: published_precision = 1.0e-4_wp  !< the largest P in the paper's tables
  real(wp), parameter :: least_eps = 1.0e-16_wp           !< below this, only ties are nearly active

  type, extends(driver) :: horizontal_driver
    private
    type(quadratic_descent) :: descent
    real(wp) :: epsilon = 0  !< lasts from one iteration to the next
    real(wp) :: alpha_1 = 0  !< the step at which another function would meet the maximum
  contains
    procedure :: begin, propose, judge, learn, resume
  end type horizontal_driver

contains

  subroutine begin(self)
    class(horizontal_driver), intent(inout), target :: self

    self%precision = self%controls%precision_of(default_last_eps, published_precision)
    self%epsilon = merge(self%controls%eps0, default_eps0, self%controls%eps0 > 0)
    call self%descent%reserve(self)
  end subroutine begin

  recursive subroutine propose(self)
    class(horizontal_driver), intent(inout), target :: self
    real(wp) :: width, last_eps
    integer :: status

    last_eps = self%controls%tolerance(default_last_eps)
    associate (problem => self%problem, search => self%descent%search)
      do
        width = active_width(problem, self%epsilon)
        call self%descent%find_direction(problem, status, width)
        if (status /= converged) exit
        if (search%descent > width) then
          self%alpha_1 = search%first_step(problem, width)
          call search%start(min(1.0_wp, self%alpha_1), self%next)
          return
        end if
        ! A step may be short only because a constraint is near; that shows in the gap.
        if (self%epsilon < 2*last_eps .and. &
            complementarity_gap(problem, problem%multipliers) <= &
            5*active_width(problem, last_eps)) then
          self%next%action = claim_minimum
          return
        end if
        if (self%epsilon < least_eps) exit
        self%epsilon = self%epsilon/10
      end do
    end associate
    call self%next%fail(merge(stalled, status, status == converged))
    call self%descent%recover(self)
  end subroutine propose

  subroutine judge(self, trial)
    class(horizontal_driver), intent(inout), target :: self
    type(point), intent(in) :: trial

    call self%descent%judge(self, trial)
  end subroutine judge

  subroutine learn(self)
    class(horizontal_driver), intent(inout), target :: self

    call self%descent%learn(self)
    self%detail%epsilon = self%epsilon
    self%detail%alpha_1 = self%alpha_1
  end subroutine learn

  subroutine resume(self)
    class(horizontal_driver), intent(inout), target :: self

    call self%descent%restart()
  end subroutine resume

end module spona_pomx62
