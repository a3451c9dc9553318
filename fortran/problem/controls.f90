!> The options of the minimax drivers. The defaults are those of Luksan 1985, Section 3.
module spona_controls
  use spona_kinds, only: infinity, wp
  implicit none (type, external)
  private
  public :: minimax_controls

  type :: minimax_controls
    real(wp) :: eps0 = -1          !< width of the nearly active set; negative for the default
    real(wp) :: eps1 = 1.0e-6_wp   !< a constraint this close to its limit is active, (3.15)
    real(wp) :: eps2 = 1.0e-2_wp   !< share of the predicted decrease that a step must achieve
    real(wp) :: eps3 = 1.0e-2_wp   !< MOD = 0 skips an update with sigma < eps3 tau, (3.12)
    real(wp) :: eps4 = 1.0e-1_wp   !< MOD = 1 damps an update up to sigma = eps4 tau, (3.13)
    real(wp) :: eps5 = 1.0e-10_wp  !< zero, for reduced gradients, multipliers and pivots
    real(wp) :: eps6 = 1.0e-2_wp   !< gradients count as dependent when e'p > 1 - eps6
    integer :: met = 2             !< 1 DFP, 2 BFGS, 3 rank one, (3.11)
    integer :: mod = 0             !< 0 skip, 1 damp
    character :: line_search = "B" !< A: one parabola; B: one for each function
    integer :: restart = -1        !< iterations between restarts; 0 for none, negative for default
    real(wp) :: radius = 0.1_wp    !< the first trust radius of POMX61
    real(wp) :: tol = -1           !< of the relative stopping test; negative for the default
    integer :: max_iterations = -1 !< negative for 1000 + 100 n
    integer :: max_evaluations = huge(1)
    real(wp) :: gradient_error = 0 !< not used: the error of differences is measured
  contains
    procedure :: is_valid, tolerance, precision_of
  end type minimax_controls

contains

  !> Each test fails for a NaN.
  pure logical function is_valid(self)
    class(minimax_controls), intent(in) :: self
    real(wp), parameter :: most_decrease = 0.5_wp  !< a parabola's minimum achieves no more

    is_valid = any(self%met == [1, 2, 3]) .and. any(self%mod == [0, 1]) .and. &
               scan(self%line_search, "AB") == 1 .and. self%max_evaluations > 0 .and. &
               all(is_positive([abs(self%eps0), self%eps1, self%radius], below=infinity)) .and. &
               all(is_positive([self%eps3, self%eps4, self%eps5, self%eps6], below=1.0_wp)) .and. &
               is_positive(self%eps2, below=most_decrease) .and. &
               (self%tol < 0 .or. is_positive(self%tol, below=1.0_wp))
  end function is_valid

  elemental logical function is_positive(control, below)
    real(wp), intent(in) :: control, below

    is_positive = control > 0 .and. control < below
  end function is_positive

  pure real(wp) function tolerance(self, default)
    class(minimax_controls), intent(in) :: self
    real(wp), intent(in) :: default

    tolerance = merge(self%tol, default, self%tol >= 0)
  end function tolerance

  !> The error of F that goes with the tolerance, given the one that goes with its default.
  pure real(wp) function precision_of(self, default, default_precision)
    class(minimax_controls), intent(in) :: self
    real(wp), intent(in) :: default, default_precision
    real(wp), parameter :: margin = 10  !< a predicted fall is only an estimate of the error

    precision_of = max(default_precision, margin*self%tolerance(default))
  end function precision_of

end module spona_controls
