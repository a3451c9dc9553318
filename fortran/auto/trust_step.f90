!> The step of the default method: a quadratic subproblem within a trust box, and its second-order
!> correction. An extension holds the metric, and solves the subproblem.
module spona_trust_step
  use spona_driver, only: restart_hint
  use spona_kinds, only: wp
  use spona_problem, only: minimax_problem
  use spona_status, only: converged, infeasible, interrupt_watch, running
  implicit none (type, external)
  private
  public :: trust_step

  !> A radius of 1 would step to exactly zero, which is often a singular point.
  real(wp), parameter, public :: first_radius = 0.99_wp
  !> A step that can remove less than this share of the violation is asked to remove none.
  real(wp), parameter :: least_share = 1.0e-4_wp

  !> Steps are in the subproblem's coordinates, and the trial points lie on the arc
  !> alpha s + alpha**2 bend.
  type, abstract :: trust_step
    real(wp) :: radius = first_radius   !< of the box, in units of `width`
    real(wp), allocatable :: width(:)
    real(wp), allocatable :: s(:), bend(:)
    real(wp), allocatable :: slopes(:)  !< g_i's
    real(wp) :: level = 0               !< the change of F that the linearisation predicts
    real(wp) :: tolerated = 0           !< the violation that it leaves
    !> The last solution of the subproblem, for the values at the point or for corrected ones.
    integer :: status = running
    real(wp), allocatable :: latest(:)
    real(wp) :: latest_level = 0
  contains
    !> Call `reserve`, and set the first metric.
    procedure(starter), deferred :: start
    !> Go on from a point that the verdict has left, or chosen.
    procedure(restarter), deferred :: restart
    !> Take the gradients at a new point, and set `width`.
    procedure(point_action), deferred :: take_point
    !> Solve the subproblem for the values f, and set `status`, `latest` and `latest_level`.
    procedure(solver), deferred :: solve_for
    !> The last solution is the step: set `slopes`, and the problem's multipliers.
    procedure(point_action), deferred :: keep_solution
    !> Update the metric after the move along the arc to alpha.
    procedure(learner), deferred :: learn
    procedure :: step, take_correction
    procedure, non_overridable :: reserve, solve, on_arc, shortfall, relative_length
  end type trust_step

  abstract interface
    subroutine starter(self, problem, watch, stat)
      import :: interrupt_watch, minimax_problem, trust_step
      implicit none (type, external)
      class(trust_step), intent(inout), target :: self
      type(minimax_problem), intent(in), target :: problem
      type(interrupt_watch), intent(in) :: watch
      integer, intent(out) :: stat
    end subroutine starter

    subroutine restarter(self, problem, hint, watch, stat)
      import :: interrupt_watch, minimax_problem, restart_hint, trust_step
      implicit none (type, external)
      class(trust_step), intent(inout), target :: self
      type(minimax_problem), intent(in) :: problem
      type(restart_hint), intent(in) :: hint
      type(interrupt_watch), intent(in) :: watch
      integer, intent(out) :: stat
    end subroutine restarter

    subroutine point_action(self, problem)
      import :: minimax_problem, trust_step
      implicit none (type, external)
      class(trust_step), intent(inout), target :: self
      type(minimax_problem), intent(inout) :: problem
    end subroutine point_action

    subroutine solver(self, problem, f)
      import :: minimax_problem, trust_step, wp
      implicit none (type, external)
      class(trust_step), intent(inout), target :: self
      type(minimax_problem), intent(in) :: problem
      real(wp), intent(in) :: f(:)
    end subroutine solver

    subroutine learner(self, alpha, change, is_first, went_well)
      import :: trust_step, wp
      implicit none (type, external)
      class(trust_step), intent(inout), target :: self
      real(wp), intent(in) :: alpha
      real(wp), intent(in), contiguous :: change(:)  !< of the Lagrangian's gradient
      logical, intent(in) :: is_first   !< since the start or a restart
      logical, intent(in) :: went_well  !< the full step gained about what was predicted
    end subroutine learner
  end interface

contains

  subroutine reserve(self, problem, stat)
    class(trust_step), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    integer, intent(out) :: stat

    associate (n => problem%n)
      allocate (self%width(n), self%s(n), self%bend(n), self%latest(n), &
                self%slopes(problem%m + problem%p), source=0.0_wp, stat=stat)
    end associate
  end subroutine reserve

  !> Find the step, and set the problem's multipliers. If the linearised constraints cannot all be
  !> met in the box, the step is asked to remove a smaller share of their violation.
  subroutine solve(self, problem)
    class(trust_step), intent(inout), target :: self
    type(minimax_problem), intent(inout) :: problem
    real(wp) :: share

    call self%take_point(problem)
    share = 1
    do
      self%tolerated = (1 - share)*problem%now%violation
      call self%solve_for(problem, problem%now%f)
      if (self%status /= infeasible .or. share <= 0 .or. problem%now%violation <= 0) exit
      share = merge(share/3, 0.0_wp, share > least_share)
    end do
    if (self%status /= converged) return
    self%s(:) = self%latest
    self%bend = 0
    self%level = self%latest_level
    call self%keep_solution(problem)
  end subroutine solve

  !> The last solution was for the second-order terms that a trial point has shown. Bending the step
  !> towards it follows a curved valley, where the straight step climbs its side.
  subroutine take_correction(self)
    class(trust_step), intent(inout), target :: self

    self%bend(:) = self%latest - self%s
  end subroutine take_correction

  pure function on_arc(self, alpha) result(step)
    class(trust_step), intent(in) :: self
    real(wp), intent(in) :: alpha
    real(wp) :: step(size(self%s))

    step = alpha*(self%s + alpha*self%bend)
  end function on_arc

  !> The same in the problem's variables.
  function step(self, alpha)
    class(trust_step), intent(in) :: self
    real(wp), intent(in) :: alpha
    real(wp) :: step(size(self%s))

    step = self%on_arc(alpha)
  end function step

  !> How much less the corrected model promises than the first.
  pure real(wp) function shortfall(self)
    class(trust_step), intent(in) :: self

    shortfall = self%latest_level - self%level
  end function shortfall

  pure real(wp) function relative_length(self, step)
    class(trust_step), intent(in) :: self
    real(wp), intent(in) :: step(:)

    relative_length = maxval(abs(step)/self%width)
  end function relative_length

end module spona_trust_step
