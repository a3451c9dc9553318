!> Recognising a step that has landed on a plateau.
!>
!> A long step can carry a model to where one of its terms has died away, as exp(-b t) does for a
!> large b. F is then flat in that variable, and no method could find its way back. In the same way
!> a step can leave a constraint for where its gradient vanishes, as x y z >= 1 does at x = y = 0.
module spona_plateau
  use spona_kinds, only: wp
  use spona_problem, only: minimax_problem, point
  implicit none (type, external)
  private
  public :: is_on_plateau, has_lost_constraint

  !> A variable mattered in the step if it changed an active function by this share of F.
  real(wp), parameter :: real_effect = 1.0e-2_wp
  !> It has lost its effect if all its slopes, relative to F, have fallen by this factor.
  real(wp), parameter :: lost_effect = 1.0e-4_wp
  real(wp), parameter :: collapse = 0.5_wp

contains

  !> Whether a variable that mattered in the step to `trial` has no effect there. With no more
  !> functions than variables, slopes vanish at a minimum too, so the test does not apply.
  pure logical function is_on_plateau(problem, trial, g)
    type(minimax_problem), intent(in) :: problem
    type(point), intent(in) :: trial
    real(wp), intent(in), contiguous :: g(:, :)  !< the gradients at `trial`
    real(wp) :: before(problem%n), after(problem%n)
    integer :: i, j

    is_on_plateau = .false.
    if (problem%m <= problem%n) return
    before = 0
    after = 0
    do i = 1, problem%m
      if (.not. abs(problem%multipliers(i)) > 0) cycle
      before = max(before, abs(problem%g(:, i)))
      after = max(after, abs(g(:, i)))
    end do
    associate (f => abs(problem%now%value))
      before = before*lost_effect*min(1.0_wp, abs(trial%value)/max(f, tiny(f)))
      do j = 1, problem%n
        if (after(j) >= before(j)) cycle
        if (before(j)*abs(trial%x(j) - problem%now%x(j)) < &
            lost_effect*real_effect*min(f, abs(trial%value))) cycle
        is_on_plateau = is_on_plateau .or. maxval(abs(g(j, :problem%m))) < before(j)
      end do
    end associate
  end function is_on_plateau

  !> Whether the step s to `trial` leaves a constraint violated no less than before, and its
  !> gradient g has collapsed, so that |g|'|s| falls short of the violation.
  pure logical function has_lost_constraint(problem, trial, g)
    type(minimax_problem), intent(in) :: problem
    type(point), intent(in) :: trial
    real(wp), intent(in), contiguous :: g(:, :)  !< the gradients at `trial`
    real(wp) :: step(problem%n)

    has_lost_constraint = .false.
    if (trial%feasible) return
    step = abs(trial%x - problem%now%x)
    associate (excess => problem%excess(trial), before => matmul(step, &
        abs(problem%g(:, problem%m + 1:))), &
               after => matmul(step, abs(g(:, problem%m + 1:))))
      has_lost_constraint = any(excess >= max(problem%excess(problem%now), &
                                              problem%tolerance) .and. &
                                after < collapse*min(excess, before))
    end associate
  end function has_lost_constraint

end module spona_plateau
