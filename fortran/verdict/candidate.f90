!> What is known of the point under examination, beyond its values and gradients: its multipliers
!> u, the errors of its gradients, and how small a change of F counts there.
!>
!> With sigma for the noise in the Lagrangian L = sum(u_i f_i), which is never less than rounding,
!>
!>   threshold  = max(precision |F|, 8 sigma, floor)   is the least fall of F that matters,
!>   resolution = the same, with a precision of at most 1e-10,
!>   unit       = max(|F|, 1e4 resolution)             is a large change of F.
!>
!> Curvature is measured in resolutions, so that it stays local under a loose tolerance.
module spona_candidate
  use spona_gradient_errors, only: gradient_errors
  use spona_kinds, only: eps, wp
  use spona_lagrangian, only: lagrangian_noise
  use spona_problem, only: minimax_problem
  implicit none (type, external)
  private
  public :: candidate

  real(wp), parameter :: visible_noise = 8
  real(wp), parameter :: finest_needed = 1.0e-10_wp
  real(wp), parameter :: least_unit = 1.0e4_wp  !< else no slope could show where F is zero

  type :: candidate
    real(wp) :: precision = 0  !< the fall of F, relative to F, that does not matter
    real(wp) :: floor = 0      !< a fall that does not matter, however small F is
    type(gradient_errors) :: errors
    !> For the functions, the nonlinear and the linear constraints, and the bounds.
    real(wp), allocatable :: multipliers(:)
    real(wp) :: noise = 0  !< sigma
    real(wp) :: threshold = 0, resolution = 0, unit = 1
  contains
    procedure :: take_multipliers, lagrangian_change, slope_error
  end type candidate

contains

  pure subroutine take_multipliers(self, problem, multipliers)
    class(candidate), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    real(wp), intent(in) :: multipliers(:)
    real(wp) :: visible

    self%multipliers = multipliers
    self%noise = lagrangian_noise(problem, multipliers)
    visible = max(visible_noise*self%noise, self%floor, tiny(eps)/eps)
    associate (f => abs(problem%now%value))
      self%threshold = max(self%precision*f, visible)
      self%resolution = max(min(self%precision, finest_needed)*f, visible)
      self%unit = max(f, least_unit*self%resolution)
    end associate
  end subroutine take_multipliers

  !> Of L, when the rows change by these amounts.
  pure real(wp) function lagrangian_change(self, changes)
    class(candidate), intent(in) :: self
    real(wp), intent(in) :: changes(:)

    lagrangian_change = sum(self%multipliers(:size(changes))*changes)
  end function lagrangian_change

  !> How wrong the differenced gradients may be about the change of L over the step s.
  pure real(wp) function slope_error(self, s)
    class(candidate), intent(in) :: self
    real(wp), intent(in) :: s(:)

    slope_error = self%errors%of_sum(self%multipliers)*self%errors%gain_along(s)
  end function slope_error

end module spona_candidate
