!> What a minimax method must supply. The iteration in search.f90 does the rest.
!>
!> A driver never decides that it has converged. It claims so, or gives up, and the verdict rules.
module spona_driver
  use spona_controls, only: minimax_controls
  use spona_detail, only: step_detail
  use spona_gradient_errors, only: gradient_errors
  use spona_kinds, only: infinity, is_finite, wp
  use spona_problem, only: minimax_problem, point
  use spona_status, only: interrupt_watch, stalled
  implicit none (type, external)
  private
  public :: driver, proposal, restart_hint

  integer, parameter, public :: try_step = 1, accept_trial = 2, claim_minimum = 3, give_up = 4, &
                                ask_for_frame = 5

  !> What a driver wants done next.
  type :: proposal
    integer :: action = give_up
    !> From the current point, for `try_step`; or the one not taken.
    real(wp), allocatable :: step(:)
    real(wp) :: promise = infinity    !< the fall that the first step of an iteration promises
    integer :: cause = stalled        !< the status behind `give_up`
    !> POMX61 takes gradients at the points that it rejects too, as the paper's NG shows.
    real(wp) :: gradients_wanted_above = infinity
  contains
    procedure :: try, fail
  end type proposal

  !> What is known at a point from which a driver is to start afresh.
  type :: restart_hint
    real(wp) :: unit = 1  !< a large change of F
    !> How far F was seen to fall, relative to the sizes of the variables.
    real(wp) :: explored = infinity
    type(gradient_errors) :: errors = gradient_errors()
    real(wp), allocatable :: curvature(:, :)  !< if any was measured, as in `frame%build`
  end type restart_hint

  type, abstract :: driver
    type(minimax_controls) :: controls
    type(interrupt_watch) :: watch
    type(minimax_problem), pointer :: problem => null()
    type(restart_hint) :: hint              !< for `resume`
    real(wp), allocatable :: change(:)      !< for `learn`: of the Lagrangian's gradient
    type(proposal) :: next
    type(step_detail) :: detail             !< a published method fills it in `learn`
    !> The relative error of F that the method promises, and that the verdict holds it to.
    real(wp) :: precision = 0
    !> A solve that ends early reports its last iterate if that is better than the best feasible
    !> point, and its weighted violation is below this.
    real(wp) :: reported_violation = 0
  contains
    !> Allocate, set `precision`, and fail with `out_of_memory` if need be.
    procedure(driver_action), deferred :: begin
    !> Start an iteration, and set the problem's multipliers.
    procedure(driver_action), deferred :: propose
    !> Accept the trial point, or propose something else.
    procedure(driver_judgement), deferred :: judge
    !> The trial point has become the current one.
    procedure(driver_action), deferred :: learn
    !> The verdict found no minimum, and may have moved the point. Start afresh from there.
    procedure(driver_action), deferred :: resume
    !> A published method takes its own steps, and evaluates no more than it must.
    procedure, nopass :: is_published
    !> The most variables for which the rest of the solver may use an n by n array.
    procedure, nopass :: most_in_square
    procedure, non_overridable :: reserve, wants_gradients_at
  end type driver

  abstract interface
    subroutine driver_action(self)
      import :: driver
      implicit none (type, external)
      class(driver), intent(inout), target :: self
    end subroutine driver_action

    subroutine driver_judgement(self, trial)
      import :: driver, point
      implicit none (type, external)
      class(driver), intent(inout), target :: self
      type(point), intent(in) :: trial
    end subroutine driver_judgement
  end interface

contains

  pure logical function is_published()
    is_published = .true.
  end function is_published

  pure integer function most_in_square()
    most_in_square = huge(1)
  end function most_in_square

  pure subroutine reserve(self, n)
    class(driver), intent(inout) :: self
    integer, intent(in) :: n

    if (self%controls%max_iterations < 0) self%controls%max_iterations = 1000 + 100*n
    allocate (self%next%step(n), self%change(n), source=0.0_wp)
  end subroutine reserve

  pure logical function wants_gradients_at(self, trial)
    class(driver), intent(in) :: self
    type(point), intent(in) :: trial

    wants_gradients_at = trial%value > self%next%gradients_wanted_above .and. is_finite(trial%value)
  end function wants_gradients_at

  pure subroutine try(self, step)
    class(proposal), intent(inout) :: self
    real(wp), intent(in) :: step(:)

    self%action = try_step
    self%step(:) = step
  end subroutine try

  pure subroutine fail(self, cause)
    class(proposal), intent(inout) :: self
    integer, intent(in) :: cause

    self%action = give_up
    self%cause = cause
  end subroutine fail

end module spona_driver
