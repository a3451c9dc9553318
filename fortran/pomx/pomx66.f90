!> POMX66: recursive quadratic programming, as Section 1 of L. Luksan, Aplikace matematiky 31
!> (1986), outlines it. The direction s solves
!>
!>   minimise  z + s'Gs/2   subject to  f_i + g_i's <= z  and the linear constraints,
!>
!> where G is a variable metric for the Hessian of the Lagrangian. A line search on F follows.
module spona_pomx66
  use spona_descent, only: descent_precision
  use spona_driver, only: claim_minimum, driver
  use spona_kinds, only: wp
  use spona_problem, only: point
  use spona_quadratic_descent, only: quadratic_descent
  use spona_status, only: converged, stalled
  implicit none (type, external)
  private
  public :: qp_driver

  type, extends(driver) :: qp_driver
    private
    type(quadratic_descent) :: descent
  contains
    procedure :: begin, propose, judge, learn, resume
  end type qp_driver

contains

  subroutine begin(self)
    class(qp_driver), intent(inout), target :: self

    self%precision = descent_precision(self%controls)
    call self%descent%reserve(self)
  end subroutine begin

  recursive subroutine propose(self)
    class(qp_driver), intent(inout), target :: self
    integer :: status

    associate (problem => self%problem, search => self%descent%search)
      call self%descent%find_direction(problem, status)
      if (status /= converged) then
        call self%next%fail(status)
      else if (search%is_negligible(problem, self%controls)) then
        self%next%action = claim_minimum
      else if (search%descent > 0) then
        call search%start(1.0_wp, self%next)
      else
        call self%next%fail(stalled)
      end if
    end associate
    call self%descent%recover(self)
  end subroutine propose

  subroutine judge(self, trial)
    class(qp_driver), intent(inout), target :: self
    type(point), intent(in) :: trial

    call self%descent%judge(self, trial)
  end subroutine judge

  subroutine learn(self)
    class(qp_driver), intent(inout), target :: self

    call self%descent%learn(self)
  end subroutine learn

  subroutine resume(self)
    class(qp_driver), intent(inout), target :: self

    call self%descent%restart()
  end subroutine resume

end module spona_pomx66
