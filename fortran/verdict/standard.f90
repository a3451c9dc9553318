!> How small a change of F counts, at one point.
module spona_standard
  use spona_kinds, only: eps, wp
  use spona_lagrangian, only: lagrangian_noise
  use spona_problem, only: minimax_problem
  implicit none (type, external)
  private
  public :: standard, standard_at

  real(wp), parameter :: visible_noise = 8  !< a change of F is seen above this many times its noise
  !> A looser precision than this does not make the probes longer, so curvature stays local.
  real(wp), parameter :: finest_needed = 1.0e-10_wp
  real(wp), parameter :: coarse = 10*finest_needed
  !> In resolutions. Without this floor a slope could not show where F is zero.
  real(wp), parameter :: least_unit = 1.0e4_wp

  type :: standard
    real(wp) :: threshold = 0   !< the least fall of F that matters and can be seen
    real(wp) :: resolution = 0  !< the least change of F that is trusted to show curvature
    real(wp) :: unit = 1        !< a large change of F: mostly |F| itself
    !> Noise or a loose precision has raised the threshold, so that it no longer means a short step.
    logical :: is_coarse = .false.
  end type standard

contains

  pure type(standard) function standard_at(problem, precision, floor) result(by)
    type(minimax_problem), intent(in) :: problem
    real(wp), intent(in) :: precision  !< the fall of F, relative to F, that does not matter
    real(wp), intent(in) :: floor      !< a fall that does not matter, however small F is
    real(wp) :: visible

    visible = max(visible_noise*lagrangian_noise(problem), eps**2*problem%first_value, &
                  tiny(eps)/eps, floor)
    associate (f => abs(problem%now%value))
      by%threshold = max(precision*f, visible)
      by%resolution = max(min(precision, finest_needed)*f, visible)
      by%unit = max(f, least_unit*by%resolution)
      by%is_coarse = by%threshold > coarse*f
    end associate
  end function standard_at

end module spona_standard
