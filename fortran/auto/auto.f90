!> The default method: recursive quadratic programming (Han 1977) in a trust box. The step s solves
!>
!>   minimise  z + s'Bs/2   subject to  f_i + g_i's <= F + z,   |s_j| <= radius width_j,
!>
!> the linear constraints, and the linearised nonlinear ones (trust_step.f90). B is a self-scaling
!> BFGS metric (Oren and Luenberger 1974; scaled_metric.f90). Trial points lie on the arc
!>
!>   x + alpha s + alpha**2 b,
!>
!> where b is a second-order correction (Fletcher 1982). One is accepted if it lowers the merit
!> F + penalty * violation (merit.f90) by a share of the predicted fall, and a full step may rise to
!> the worst recent merit (Grippo, Lampariello and Lucidi 1986). docs/workings.md gives the reasons.
module spona_auto
  use spona_dense_step, only: dense_step
  use spona_driver, only: accept_trial, ask_for_frame, claim_minimum, driver
  use spona_kinds, only: eps, is_finite, wp
  use spona_lagrangian, only: lagrangian_noise
  use spona_line_search, only: after_not_finite, many_parabolas, one_parabola
  use spona_merit, only: merit_function
  use spona_problem, only: point
  use spona_status, only: converged, interrupted, out_of_memory, stalled
  use spona_trust_step, only: trust_step
  implicit none (type, external)
  private
  public :: auto_driver, begin

  real(wp), parameter, public :: default_tolerance = 1.0e-11_wp
  real(wp), parameter :: sufficient = 1.0e-3_wp  !< share of the predicted fall that is accepted
  real(wp), parameter :: most_allowance = 10     !< for a rise, in predicted falls
  !> Far from the constraints F may fall faster than any penalty rises, so no step may raise the
  !> weighted violation above this.
  real(wp), parameter :: widest_violation = 0.1_wp
  real(wp), parameter :: closed_box = 1.0e-4_wp
  !> Ratios of the actual to the predicted fall: the box shrinks, it grows, and the metric softens.
  real(wp), parameter :: poor = 0.1_wp, fair = 0.5_wp, good = 0.75_wp
  !> The least and the most that is kept of a rejected step: after a correction that fell short,
  !> after one parabola for the merit, and after one for each function.
  real(wp), parameter :: kept_corrected(2) = [0.1_wp, 0.9_wp], kept_one(2) = [0.1_wp, 0.6_wp], &
                         kept_many(2) = [0.2_wp, 0.7_wp]
  !> A correction must promise to leave at most this share of the step's shortfall.
  real(wp), parameter :: corrected_shortfall = 0.7_wp
  integer, parameter :: most_corrections = 4
  !> A run of more than the first number of iterations, and the second for each variable, is a
  !> crawl.
  integer, parameter :: crawl(2) = [30, 5]

  type, extends(driver) :: auto_driver
    private
    class(trust_step), allocatable :: trust
    type(merit_function) :: merit
    real(wp) :: predicted = 0  !< the fall of the merit over the full step
    real(wp) :: noise = 0      !< the least fall of the merit that can be seen
    real(wp) :: variation = 0  !< the most that the active functions have changed over the sizes
    real(wp) :: alpha = 1
    real(wp) :: ratio = 0      !< of the actual to the predicted fall
    real(wp) :: shortfall = 0  !< their difference, before the last correction
    integer :: corrections = 0
    integer :: since_restart = 0
  contains
    procedure :: begin, propose, judge, learn, resume
    procedure, nopass :: is_published, make_step
  end type auto_driver

contains

  pure logical function is_published()
    is_published = .false.
  end function is_published

  subroutine make_step(trust)
    class(trust_step), allocatable, intent(out) :: trust

    allocate (dense_step :: trust)
  end subroutine make_step

  subroutine begin(self)
    class(auto_driver), intent(inout), target :: self
    integer :: stat

    self%precision = self%controls%precision_of(default_tolerance, 0.0_wp)
    call self%make_step(self%trust)
    call self%trust%start(self%problem, self%watch, stat)
    if (stat /= 0) call self%next%fail(out_of_memory)
  end subroutine begin

  subroutine resume(self)
    class(auto_driver), intent(inout), target :: self
    integer :: stat

    call self%trust%restart(self%problem, self%hint, self%watch, stat)
    if (stat /= 0) call self%next%fail(merge(interrupted, out_of_memory, stat == interrupted))
    call self%merit%forget()
    self%since_restart = 0
  end subroutine resume

  subroutine propose(self)
    class(auto_driver), intent(inout), target :: self
    real(wp) :: variation, enough

    associate (problem => self%problem, now => self%problem%now, trust => self%trust)
      call trust%solve(problem)
      if (trust%status /= converged) then
        call self%next%fail(trust%status)
        return
      end if
      variation = active_variation(self)
      self%variation = max(self%variation, variation)
      call self%merit%adapt_penalty(problem, variation)
      self%predicted = self%merit%penalty*(now%violation - trust%tolerated) - trust%level
      self%noise = 2*lagrangian_noise(problem, problem%multipliers) + eps**2*problem%first_value
      ! A large constant in F must not end the search, so the tolerance goes by its variation too.
      enough = self%controls%tolerance(default_tolerance)*min(abs(now%value), self%variation)
      ! However loose that is, a variable that a bound is to hold first goes there.
      if (any(problem%is_off_bound(now%x))) enough = 0
      if (now%feasible .and. self%predicted <= enough + 2*self%noise) then
        call self%next%try(trust%step(1.0_wp))  ! as a hint for the verdict
        self%next%action = claim_minimum
      else if (self%predicted <= self%noise .or. is_stuck_outside(self)) then
        call self%next%fail(stalled)
      else if (now%feasible .and. self%since_restart >= crawl(1) + crawl(2)*problem%n) then
        self%next%action = ask_for_frame
      else
        self%alpha = 1
        self%corrections = 0
        self%next%promise = self%predicted
        call self%next%try(trust%step(1.0_wp))
      end if
    end associate
  end subroutine propose

  !> The first-order change of the active functions over the sizes of the variables.
  pure real(wp) function active_variation(self)
    class(auto_driver), intent(in) :: self
    integer :: i

    active_variation = 0
    associate (problem => self%problem, u => self%problem%multipliers)
      do i = 1, problem%m
        if (abs(u(i)) > 0) then
          active_variation = active_variation + abs(u(i))*sum(abs(problem%g(:, i))*problem%sizes)
        end if
      end do
    end associate
  end function active_variation

  !> Whether the box has closed on a point that violates the constraints.
  pure logical function is_stuck_outside(self)
    class(auto_driver), intent(in) :: self

    associate (now => self%problem%now)
      is_stuck_outside = .not. now%feasible .and. self%trust%radius < closed_box .and. &
                         self%trust%tolerated >= now%violation
    end associate
  end function is_stuck_outside

  subroutine judge(self, trial)
    class(auto_driver), intent(inout), target :: self
    type(point), intent(in) :: trial
    real(wp) :: rise, allowance, fraction
    logical :: fell_enough

    associate (now => self%problem%now)
      rise = self%merit%at(trial) - self%merit%at(now)
      allowance = 0
      if (self%alpha >= 1) then
        allowance = min(self%merit%recent_excess(now), most_allowance*self%predicted)
      end if
      fell_enough = rise <= allowance - sufficient*self%alpha*self%predicted
      self%ratio = -rise/(self%alpha*self%predicted)
      self%next%action = accept_trial
      if (fell_enough .and. .not. trial%violation > max(widest_violation, now%violation)) return
      if (.not. is_finite(rise)) then
        ! A smaller box also turns the step towards steepest descent, and so perhaps off the wall.
        ! Rounding can carry a step outside a tiny box, so the box itself is a limit too.
        self%trust%radius = after_not_finite* &
                            min(self%trust%radius, &
                                self%trust%relative_length(self%trust%on_arc(self%alpha)))
        call self%propose()
        return
      else if (fell_enough) then
        fraction = 0.5_wp
      else
        call bend_or_shorten(self, trial, rise, allowance, fraction)
      end if
      self%alpha = fraction*self%alpha
      call self%next%try(self%trust%step(self%alpha))
      if (self%alpha*self%predicted <= self%noise .or. &
          all(abs(self%next%step) <= eps*abs(now%x))) then
        call self%next%fail(stalled)
      end if
    end associate
  end subroutine judge

  !> After a trial that rose: bend the step if that promises to help, and otherwise shorten it.
  subroutine bend_or_shorten(self, trial, rise, allowance, fraction)
    class(auto_driver), intent(inout) :: self
    type(point), intent(in) :: trial
    real(wp), intent(in) :: rise, allowance
    real(wp), intent(out) :: fraction
    real(wp) :: expected
    logical :: is_bent

    call correct(self, trial, rise + self%predicted, is_bent)
    if (is_bent) then
      expected = self%trust%shortfall() - self%predicted
      fraction = 1
      if (expected > allowance - poor*self%predicted) then
        fraction = one_parabola(-self%predicted, expected, kept_corrected(1), kept_corrected(2))
      end if
    else if (self%corrections > 0 .or. self%problem%p > 0) then
      fraction = one_parabola(-self%alpha*self%predicted, rise, kept_one(1), kept_one(2))
    else
      associate (problem => self%problem)
        fraction = many_parabolas(problem%now%f, self%trust%slopes, self%alpha, trial%f, &
                                  problem%absolute, kept_many(1), kept_many(2))
      end associate
    end if
  end subroutine bend_or_shorten

  !> A correction is taken if it is shorter than the step and should remove much of the shortfall.
  !> It is repeated only while each one halves it.
  subroutine correct(self, trial, shortfall, is_bent)
    class(auto_driver), intent(inout) :: self
    type(point), intent(in) :: trial
    real(wp), intent(in) :: shortfall
    logical, intent(out) :: is_bent

    is_bent = self%alpha >= 1 .and. self%corrections < most_corrections .and. &
              (self%corrections == 0 .or. shortfall < self%shortfall/2)
    if (.not. is_bent) return
    associate (trust => self%trust, problem => self%problem)
      call trust%solve_for(problem, problem%without_linear_part(trial))
      is_bent = trust%status == converged
      if (.not. is_bent) return
      is_bent = trust%relative_length(trust%latest - trust%s) <= &
                trust%relative_length(trust%s) .and. &
                trust%shortfall() < corrected_shortfall*shortfall
      if (.not. is_bent) return
      call trust%take_correction()
    end associate
    self%corrections = self%corrections + 1
    self%shortfall = shortfall
  end subroutine correct

  subroutine learn(self)
    class(auto_driver), intent(inout), target :: self
    real(wp) :: length

    call self%merit%remember()
    associate (trust => self%trust)
      length = trust%relative_length(trust%on_arc(self%alpha))
      if (self%alpha < 1) then
        trust%radius = max(2*length, trust%radius/10)
      else if (self%ratio > fair) then
        trust%radius = max(3*length, trust%radius)
      else if (self%ratio < poor) then
        trust%radius = max(length, trust%radius/10)
      end if
      call trust%learn(self%alpha, self%change, self%since_restart == 0, &
                       self%alpha >= 1 .and. self%ratio > good)
    end associate
    self%since_restart = self%since_restart + 1
  end subroutine learn

end module spona_auto
