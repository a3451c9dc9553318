!> The default method: recursive QP in a trust box, with a self-scaling metric, second-order
!> corrections and a nonmonotone search. docs/methods.md gives the reasons.
module spona_auto
  use spona_kinds, only: eps, infinity, is_finite, wp
  use spona_line_search, only: many_parabolas, one_parabola
  use spona_merit, only: merit_function
  use spona_problem, only: feasible_violation
  use spona_scaled_metric, only: start_metric, update_scaled_metric
  use spona_solver, only: minimax_solver
  use spona_status, only: converged, infeasible, interrupted, out_of_memory, stalled
  use spona_trust_step, only: trust_step
  implicit none (type, external)
  private
  public :: auto_solver

  real(wp), parameter :: default_tolerance = 1.0e-11_wp
  real(wp), parameter :: sufficient = 1.0e-3_wp  !< share of the predicted fall that is accepted
  real(wp), parameter :: widest_violation = 0.1_wp
  integer, parameter :: most_corrections = 4, most_doubts = 2

  type, extends(minimax_solver) :: auto_solver
    type(trust_step) :: trust
    type(merit_function) :: merit
    real(wp) :: predicted = 0  !< the fall of the merit over the full step
    real(wp) :: noise = 0      !< the rounding error of the merit
    real(wp) :: alpha = 1
    real(wp) :: ratio = 0      !< of the actual to the predicted fall
    real(wp) :: shortfall = 0  !< their difference, before the last correction
    integer :: corrections = 0
    integer :: doubts = 0
    logical :: metric_is_fresh = .true.
    real(wp) :: value_at_restart = infinity, violation_at_restart = infinity
  contains
    procedure :: begin, propose, judge, learn
  end type auto_solver

contains

  subroutine begin(self)
    class(auto_solver), intent(inout), target :: self
    integer :: stat

    call self%trust%reserve(self, stat)
    if (stat == 0) call restart(self, self%typical)
    if (stat /= 0) call self%finish(out_of_memory)
  end subroutine begin

  subroutine restart(self, sizes)
    class(auto_solver), intent(inout) :: self
    real(wp), intent(in) :: sizes(:)

    call start_metric(self%trust%qp%metric, self, max(sizes, abs(self%now%x)), self%trust%extent)
    call self%merit%forget()
    self%metric_is_fresh = .true.
    self%trust%radius = 0.99_wp  ! 1 would step to exactly zero, which is often a singular point
  end subroutine restart

  recursive subroutine propose(self)
    class(auto_solver), intent(inout), target :: self

    if (self%reweighed_constraints()) call self%merit%forget()
    call self%trust%solve(self)
    if (self%trust%qp%status /= converged) then
      call recover(self, self%trust%qp%status)
      return
    end if
    call self%merit%adapt_penalty(self)
    self%predicted = self%merit%penalty*(self%now%violation - self%trust%tolerated) - &
                     self%trust%level
    self%noise = 2*eps*(abs(self%now%value) + self%terms)
    if (is_optimal(self)) then
      if (.not. doubted(self)) call self%finish(converged)
    else if (self%predicted <= self%noise .or. is_stuck_outside(self)) then
      call recover(self, stalled)
    else
      self%alpha = 1
      self%corrections = 0
      call self%try_step(self%trust%s)
    end if
  end subroutine propose

  !> A small predicted fall is not enough, since a stiff metric also gives one. The gradient of
  !> the Lagrangian, which does not depend on the metric, must be small too.
  !> The floors let a minimum of zero pass.
  pure logical function is_optimal(self)
    class(auto_solver), intent(in) :: self
    real(wp) :: tol, size_of_f

    tol = self%controls%tolerance(default_tolerance)
    size_of_f = min(abs(self%now%value), self%scale)
    is_optimal = self%predicted <= tol*size_of_f + 2*self%noise + 1.0e-20_wp*self%curvature .and. &
                 self%slope <= 3*sqrt(tol)*size_of_f + &
                 max(1.0e-10_wp, 10*self%controls%gradient_error)*self%scale
    is_optimal = is_optimal .or. self%is_exact_fit()
    is_optimal = is_optimal .and. self%now%violation <= 1.0e-2_wp*feasible_violation
  end function is_optimal

  !> Whether the box has closed on a point that violates the constraints.
  pure logical function is_stuck_outside(self)
    class(auto_solver), intent(in) :: self

    is_stuck_outside = self%now%violation > feasible_violation .and. &
                       self%trust%tolerated >= self%now%violation .and. &
                       self%trust%radius < 1.0e-4_wp
  end function is_stuck_outside

  !> A variable that started far below its true size passes every test without having moved.
  !> If there may be one, go on with a larger size for it.
  recursive logical function doubted(self)
    class(auto_solver), intent(inout), target :: self

    doubted = self%doubts < most_doubts .and. .not. self%is_exact_fit()
    if (doubted) doubted = self%enlarged_neglected()
    if (.not. doubted) return
    self%doubts = self%doubts + 1
    self%value_at_restart = infinity
    call restart(self, self%typical)
    call self%propose()
  end function doubted

  !> No step was found. Try a fresh metric, unless the last one brought nothing.
  recursive subroutine recover(self, cause)
    class(auto_solver), intent(inout), target :: self
    integer, intent(in) :: cause
    logical :: progressed

    progressed = self%now%violation <= feasible_violation .and. self%now%value < &
                 self%value_at_restart - 100*self%noise - 1.0e-10_wp*abs(self%now%value)
    progressed = progressed .or. self%now%violation < 0.99_wp*self%violation_at_restart
    if (cause == interrupted) then
      call self%finish(cause)
    else if (progressed) then
      self%value_at_restart = min(self%now%value, self%value_at_restart)
      self%violation_at_restart = min(self%now%violation, self%violation_at_restart)
      call restart(self, self%sizes)
      call self%propose()
    else if (self%now%violation > feasible_violation) then
      call self%finish(merge(infeasible, stalled, self%best%violation > feasible_violation))
    else if (.not. doubted(self)) then
      call self%give_up(cause)
    end if
  end subroutine recover

  subroutine judge(self, accepted)
    class(auto_solver), intent(inout), target :: self
    logical, intent(out) :: accepted
    real(wp) :: rise, allowance
    logical :: fell_enough

    rise = self%merit%at(self%trial) - self%merit%at(self%now)
    allowance = 0
    if (self%alpha >= 1) allowance = min(self%merit%recent_excess(self%now), 10*self%predicted)
    fell_enough = rise <= allowance - sufficient*self%alpha*self%predicted
    ! Far from the constraints F may fall faster than any penalty rises.
    accepted = fell_enough .and. &
               .not. self%trial%violation > max(widest_violation, self%now%violation)
    self%ratio = -rise/(self%alpha*self%predicted)
    if (accepted) then
      call self%merit%remember(self%now)
      return
    end if
    self%alpha = self%alpha*next_fraction(self, rise, allowance, fell_enough)
    if (self%alpha*self%predicted <= self%noise .or. &
        all(abs(self%alpha*self%trust%s) <= eps*self%sizes)) then
      call recover(self, stalled)
    else
      call self%try_step(self%trust%on_arc(self%alpha))
    end if
  end subroutine judge

  !> After a rejected trial: bend the step if that promises to help, and otherwise shorten it.
  real(wp) function next_fraction(self, rise, allowance, fell_enough)
    class(auto_solver), intent(inout) :: self
    real(wp), intent(in) :: rise, allowance
    logical, intent(in) :: fell_enough  !< so the trial was refused only for its violation
    real(wp) :: expected

    if (.not. is_finite(rise)) then
      next_fraction = 0.1_wp
    else if (fell_enough) then
      next_fraction = 0.5_wp
    else if (corrected(self, rise + self%predicted)) then
      expected = self%trust%qp%z - self%trust%level - self%predicted
      next_fraction = 1
      if (expected > allowance - 0.1_wp*self%predicted) then
        next_fraction = one_parabola(-self%predicted, expected, 0.1_wp, 0.9_wp)
      end if
    else if (self%corrections > 0 .or. self%p > 0) then
      next_fraction = one_parabola(-self%alpha*self%predicted, rise, 0.1_wp, 0.6_wp)
    else
      next_fraction = many_parabolas(self%now%f, self%trust%slopes, self%alpha, self%trial%f, &
                                     self%absolute, 0.2_wp, 0.7_wp)
    end if
  end function next_fraction

  !> A correction is taken if it is shorter than the step and should remove much of the shortfall.
  !> It is repeated only while each one halves it.
  logical function corrected(self, shortfall)
    class(auto_solver), intent(inout) :: self
    real(wp), intent(in) :: shortfall

    corrected = self%alpha >= 1 .and. self%corrections < most_corrections .and. &
                (self%corrections == 0 .or. shortfall < self%shortfall/2)
    if (.not. corrected) return
    associate (trust => self%trust)
      call trust%solve_corrected(self)
      corrected = trust%qp%status == converged
      if (.not. corrected) return
      corrected = trust%relative_length(trust%qp%x - trust%s) <= trust%relative_length(trust%s) &
                  .and. trust%qp%z - trust%level < 0.7_wp*shortfall
      if (.not. corrected) return
      call trust%take_correction()
    end associate
    self%corrections = self%corrections + 1
    self%shortfall = shortfall
  end function corrected

  subroutine learn(self)
    class(auto_solver), intent(inout), target :: self
    real(wp) :: length

    associate (trust => self%trust)
      length = trust%relative_length(self%taken)
      if (self%alpha < 1) then
        trust%radius = max(2*length, trust%radius/10)
      else if (self%ratio > 0.5_wp) then
        trust%radius = min(max(3*length, trust%radius), 1.0e6_wp)
      else if (self%ratio < 0.1_wp) then
        trust%radius = max(length, trust%radius/10)
      end if
      trust%scaled_s = self%alpha*(trust%scaled_s + self%alpha*trust%scaled_bend)
      call update_scaled_metric(trust%qp%metric, trust%scaled_s, self%change, &
                                self%metric_is_fresh, self%alpha >= 1 .and. self%ratio > 0.75_wp)
    end associate
    self%metric_is_fresh = .false.
  end subroutine learn

end module spona_auto
