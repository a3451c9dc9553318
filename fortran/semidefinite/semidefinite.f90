!> A semidefinite program, solved in other units until its answer passes the audit.
!>
!> The proximal method needs the sizes of the variables. The data only suggest them, and entries
!> that are mere noise can make that guess wrong by many orders of magnitude. So an answer that
!> fails the audit is sought again: in the caller's units, and then in those that x has shown.
module spona_semidefinite
  use spona_audit, only: audit, rounding_share, sizes_of_x, yardstick
  use spona_dual_method, only: dual_solver
  use spona_kinds, only: infinity, wp
  use spona_proximal, only: proximal_method
  use spona_scaling, only: find_scales, program_units, units_of
  use spona_status, only: converged, infeasible, out_of_memory, stalled, unbounded
  implicit none (type, external)
  private
  public :: semidefinite_method

  !> The strict audit judges each entry of a residual by its own terms, down to this share of the
  !> largest. If no attempt passes it, the loose audit, which compares norms, decides: the first
  !> status to pass that is kept, from whichever attempt came nearest to passing the strict one.
  real(wp), parameter :: strict_share = 1.0e-6_wp
  integer, parameter :: attempts = 3
  integer, parameter :: verdicts(3) = [converged, infeasible, unbounded]

  type, extends(proximal_method) :: semidefinite_method
    real(wp), allocatable, private :: suggested(:)  !< the sizes of the variables
  contains
    procedure :: prepare, finish
  end type semidefinite_method

contains

  !> Guess the units, and set the metric. The solver has its rows, `hessian` and `linear`.
  subroutine prepare(self, solver, status)
    class(semidefinite_method), intent(inout) :: self
    type(dual_solver), intent(inout) :: solver
    integer, intent(out) :: status
    integer :: stat

    call find_scales(solver%rows, solver%hessian, solver%linear, self%units, stat)
    status = out_of_memory
    if (stat /= 0) return
    self%suggested = self%units%sizes
    call self%set_metric(solver, status)
  end subroutine prepare

  !> Go on from the solver's solution for the present centre.
  subroutine finish(self, solver)
    class(semidefinite_method), intent(inout) :: self
    type(dual_solver), intent(inout) :: solver
    type(program_units) :: best
    real(wp) :: sizes(solver%rows%n, 2:attempts), strict, least
    integer :: attempt, first_verdict, best_verdict
    logical :: has_shown

    self%saw_endless_slope = .false.
    has_shown = .false.
    sizes(:, 2) = 1
    sizes(:, 3) = sqrt(self%suggested)  ! a geometric mean of the two, until a solution is found
    least = infinity
    best_verdict = stalled
    do attempt = 1, attempts
      if (attempt > 1) then
        self%units = units_of(solver%rows, solver%hessian, solver%linear, sizes(:, attempt))
        call self%start_again(solver)
      end if
      call self%iterate(solver)
      if (all(solver%status /= [verdicts, stalled])) return
      if (attempt == 1) first_verdict = solver%status
      strict = excess(strictly=.true.)
      if (strict <= 1) return
      if (solver%status == converged .and. .not. has_shown) then
        sizes(:, 3) = sizes_of_x(solver%x, yardstick(strict_share, 1, self%suggested))
        has_shown = .true.
      end if
      if (all(best_verdict /= [stalled, solver%status]) .or. strict > least) cycle
      if (.not. excess(strictly=.false.) <= 1) cycle
      best = self%units
      best_verdict = solver%status
      least = strict
    end do
    if (best_verdict /= stalled) then
      self%units = best
      call self%start_again(solver)
      call self%iterate(solver)
    end if
    if (all(solver%status /= verdicts)) return
    if (.not. excess(strictly=.false.) <= 1) solver%status = stalled

  contains

    !> The audit's residual over what is allowed: the present answer passes if it is at most one.
    real(wp) function excess(strictly)
      logical, intent(in) :: strictly
      type(yardstick) :: by

      by = yardstick(1, 1, self%suggested)
      if (strictly) by = yardstick(strict_share, rounding_share, self%suggested)
      if (self%saw_endless_slope) by%cancelling = 0
      ! In the suggested units a column of mere noise is magnified, and never cancels in a proof of
      ! infeasibility. If those units gave such a proof too, this one is audited in the caller's.
      if (first_verdict == infeasible .and. solver%status == infeasible) by%sizes = 1
      excess = audit(solver, self%ray, self%error%relative, by)
    end function excess

  end subroutine finish

end module spona_semidefinite
