!> A convex program with a semidefinite Hessian P, as a sequence of definite ones: the proximal
!> point method (Rockafellar, SIAM Journal on Control and Optimization 14, 1976).
!>
!>   x = argmin  x'Px/2 + q'x + (x - c)'D(x - c)/2  over the constraints,  and then c = x.
!>
!> D is small and diagonal. Each x is optimal for the original program but for the term D(x - c) in
!> its gradient, so the iteration ends when that term is rounding error. The dual method keeps its
!> factors from one centre c to the next.
!>
!> Along a direction of little or no curvature the step s = x - c repeats, and progress is slow. The
!> centre then jumps along s: to the minimum on that line, s'Ds / s'Ps steps away, or to the next
!> constraint. If there is neither, the program is unbounded.
module spona_proximal
  use spona_audit, only: falls_along
  use spona_convexity, only: error_of_diagonal, hessian_error
  use spona_dual_method, only: dual_solver
  use spona_kinds, only: eps, infinity, wp
  use spona_products, only: dot
  use spona_scaling, only: program_units
  use spona_status, only: converged, infeasible, not_positive_definite, stalled, unbounded
  implicit none (type, external)
  private
  public :: proximal_method

  !> D_jj = weight * (the objective's unit) / (the size of x_j)**2. A small weight needs few
  !> centres, and a large one spares the dual method an ill-conditioned metric.
  real(wp), parameter :: first_weight = 1.0e-6_wp, least_weight = 1.0e-12_wp, weight_factor = 100
  real(wp), parameter :: above_error = 4  !< D is at least this times the error of P's diagonal
  !> Entry j of the gradient counts as zero below own_rounding times its own terms, plus
  !> shared_rounding times the largest terms of any entry, in the units of x_j.
  real(wp), parameter :: own_rounding = 1.0e-13_wp, shared_rounding = 8*eps
  !> A gradient of up to `stagnant` times that is accepted once s'Ds, the fall of the objective in a
  !> step, is below rounding. A slope that small does not prove the program unbounded either.
  real(wp), parameter :: stagnant = 3.0e3_wp
  real(wp), parameter :: step_rounding = 16*eps  !< of a step, relative to the largest x
  !> Along a ray, rows and curvature are level within this share of their terms.
  real(wp), parameter :: level_along_ray = 1.0e-11_wp
  real(wp), parameter :: repeating = 0.1_wp      !< two steps repeat if they differ by this share
  integer, parameter :: centres_per_weight = 8, most_centres = 200
  real(wp), parameter :: short_jump = 1.0e3_wp   !< in steps; a longer one must be predicted twice

  !> What lies ahead along a step.
  type :: outlook
    real(wp) :: jump = 0  !< in steps, to the minimum or the next constraint
    logical :: is_straight = .false.  !< s'Ps is zero, to within its error
    logical :: is_slope = .false.     !< and the linear terms fall along s
    logical :: is_ray = .false.       !< and P s = 0, and no constraint lies ahead
  end type outlook

  type :: proximal_method
    type(hessian_error) :: error
    real(wp), allocatable :: ray(:)      !< if the program is unbounded
    type(program_units) :: units
    !> The objective fell along a ray, or towards a point so far away that the rounding of P x there
    !> exceeds the slope. A small gradient at a large x is then no proof of a minimum.
    logical :: saw_endless_slope = .false.
    real(wp), private :: weight = first_weight
  contains
    procedure :: is_needed, set_metric, start_again, iterate
  end type proximal_method

contains

  !> Whether the Hessian is singular, to within its error.
  pure logical function is_needed(self)
    class(proximal_method), intent(in) :: self

    is_needed = self%error%relative > 0
  end function is_needed

  !> Choose D in the present units, with the centre at zero.
  subroutine set_metric(self, solver, status)
    class(proximal_method), intent(inout) :: self
    type(dual_solver), intent(inout) :: solver
    integer, intent(out) :: status

    solver%centre = 0*self%units%sizes
    call set_weight(self, solver, first_weight, status)
  end subroutine set_metric

  !> Solve for the first centre again, after a change of units.
  subroutine start_again(self, solver)
    class(proximal_method), intent(inout) :: self
    type(dual_solver), intent(inout) :: solver

    solver%centre = 0
    solver%status = stalled  ! so that the active set is forgotten
    call change_weight(self, solver, first_weight/self%weight)
  end subroutine start_again

  subroutine set_weight(self, solver, weight, status)
    class(proximal_method), intent(inout) :: self
    type(dual_solver), intent(inout) :: solver
    real(wp), value :: weight
    integer, intent(out) :: status
    type(hessian_error) :: covered

    self%weight = weight
    covered = hessian_error(max(self%error%relative, weight*first_weight), self%error%has_noise)
    solver%damping = max(weight*self%units%objective/self%units%sizes**2, above_error* &
                         error_of_diagonal(solver%hessian, covered))
    call solver%metric%set_inverse_of(solver%hessian, solver%watch, status, solver%damping)
    ! P is known to be semidefinite, so it is the units that have failed.
    if (status == not_positive_definite) status = stalled
  end subroutine set_weight

  !> Go on from the solver's solution for the present centre. No row is left widened.
  subroutine iterate(self, solver)
    class(proximal_method), intent(inout) :: self
    type(dual_solver), intent(inout) :: solver

    call move_centres(self, solver)
    call solver%rows%restore_limits()
    ! Without an objective the multipliers are zero, and those found belong to D alone.
    if (solver%rows%function_rows > 0 .or. any(abs(solver%linear) > 0)) return
    if (.not. any(abs(solver%hessian) > 0)) solver%u = 0
  end subroutine iterate

  subroutine move_centres(self, solver)
    class(proximal_method), intent(inout) :: self
    type(dual_solver), intent(inout) :: solver
    real(wp), dimension(solver%rows%n) :: step, last_step
    real(wp) :: largest_x, excess, last_excess, least, last_jump
    type(outlook) :: ahead
    integer :: round

    last_step = 0
    largest_x = 0
    last_excess = infinity
    last_jump = 0
    least = least_weight
    do round = 1, most_centres
      ! A weak D puts the first points far away, where rounding can mislead the dual method.
      if (any(solver%status == [stalled, infeasible]) .and. self%weight < 1) then
        least = weight_factor*self%weight
        call change_weight(self, solver, merge(weight_factor, 1/self%weight, &
                                               solver%status == stalled))
        cycle
      end if
      if (solver%status /= converged) return
      step = solver%x - solver%centre
      largest_x = max(largest_x, maxval(abs(solver%x)/self%units%sizes))
      excess = gradient_excess(self, solver, solver%x, step, largest_x)
      if (excess <= 1 .and. (excess <= eps/own_rounding .or. excess > last_excess/2)) return
      solver%centre = solver%x
      if (maxval(abs(step - last_step)/self%units%sizes) <= &
          repeating*maxval(abs(step)/self%units%sizes)) then
        ahead = look_along(self, solver, step, largest_x)
        ! Stop on a straight step whose slope is within the error of P: its sign is not known.
        if (excess <= self%error%relative/own_rounding .and. ahead%is_straight) return
        if (ahead%jump >= infinity .and. is_level(solver, step)) return
        self%saw_endless_slope = self%saw_endless_slope .or. ahead%is_ray
        ! Declare unboundedness only on the second ray: the first step still contains the move onto
        ! the active constraints.
        if (ahead%is_ray .and. last_jump >= infinity) then
          self%ray = merge(0.0_wp, step, abs(step)/self%units%sizes <= &
                           level_along_ray*maxval(abs(step)/self%units%sizes))
          self%ray = self%ray/maxval(abs(self%ray))
          solver%status = unbounded
          return
        end if
        ! A step that still contains part of an earlier move gives a wrong length for the jump. That
        ! part decays, so a long jump waits until two steps agree on its length.
        if (ahead%jump <= short_jump .or. abs(ahead%jump - last_jump) < repeating*last_jump) then
          call jump(self, solver, step, ahead, largest_x)
        end if
        last_jump = ahead%jump
      else if (excess <= stagnant .and. excess > last_excess/2 .and. &
               sum(solver%damping*step**2) <= eps*self%units%objective) then
        return
      end if
      last_step = step
      last_excess = excess
      if (mod(round, centres_per_weight) == 0 .and. self%weight > 2*least) then
        call change_weight(self, solver, 1/weight_factor)
      else
        solver%longest_move = 0  ! the errors of the path so far have been corrected
        call solver%run()
      end if
    end do
    if (solver%status == converged) solver%status = stalled
  end subroutine move_centres

  !> Move the centre by the jump, unless rounding at its end would hide the present slope, which
  !> would make that point pass for a minimum.
  subroutine jump(self, solver, step, ahead, largest_x)
    class(proximal_method), intent(inout) :: self
    type(dual_solver), intent(inout) :: solver
    real(wp), intent(in) :: step(:), largest_x
    type(outlook), intent(in) :: ahead
    real(wp) :: far_end(size(step))

    far_end = solver%x + ahead%jump*step
    if (ahead%is_slope .and. ahead%jump > short_jump) then
      if (gradient_excess(self, solver, far_end, step, largest_x) <= 1) then
        self%saw_endless_slope = .true.
        return
      end if
    end if
    solver%centre = far_end
  end subroutine jump

  subroutine change_weight(self, solver, factor)
    class(proximal_method), intent(inout) :: self
    type(dual_solver), intent(inout) :: solver
    real(wp), intent(in) :: factor
    integer :: status, pivots

    pivots = solver%pivots
    call solver%rows%restore_limits()
    call set_weight(self, solver, factor*self%weight, status)
    if (status == converged) call solver%restart()
    if (status /= converged) solver%status = status
    solver%pivots = solver%pivots + pivots
  end subroutine change_weight

  !> The largest ratio of an entry of D step to the rounding of that entry of the gradient at x.
  real(wp) function gradient_excess(self, solver, x, step, largest_x)
    class(proximal_method), intent(in) :: self
    type(dual_solver), intent(in) :: solver
    real(wp), intent(in) :: x(:), step(:), largest_x
    real(wp), dimension(size(step)) :: terms
    integer :: j

    terms = gradient_terms(solver, solver%rows%count)
    do j = 1, size(step)
      if (solver%hessian(j, j) > 0) terms(j) = terms(j) + sum(abs(solver%hessian(:, j)*x))
    end do
    terms = own_rounding*terms + shared_rounding*maxval(terms*self%units%sizes)/self%units%sizes
    gradient_excess = maxval(max(0.0_wp, abs(step) - step_rounding*largest_x*self%units%sizes)* &
                             solver%damping/max(terms, tiny(eps)))
  end function gradient_excess

  !> Whether the fall s'Ds along a straight step is rounding error. With P s = 0 it consists of q's
  !> and the change of the level z, so it is compared with their terms, which do not grow with x.
  logical function is_level(solver, step)
    type(dual_solver), intent(in) :: solver
    real(wp), intent(in) :: step(:)

    is_level = sum(solver%damping*step**2) <= &
               stagnant*own_rounding*dot(size(step), gradient_terms(solver, &
                   solver%rows%function_rows), abs(step))
  end function is_level

  !> The size of the gradient's terms from q, and from the active rows up to the one given.
  function gradient_terms(solver, last_row) result(terms)
    type(dual_solver), intent(in) :: solver
    integer, intent(in) :: last_row
    real(wp) :: terms(solver%rows%n)
    integer :: j

    terms = abs(solver%linear)
    do j = 1, solver%factor%size
      if (abs(solver%side_of(j)) > last_row) cycle
      call solver%rows%add_terms(solver%side_of(j), solver%multiplier_of(j), terms)
    end do
  end function gradient_terms

  type(outlook) function look_along(self, solver, step, largest_x) result(ahead)
    class(proximal_method), intent(in) :: self
    type(dual_solver), intent(in) :: solver
    real(wp), intent(in) :: step(:), largest_x
    real(wp), dimension(size(step)) :: bent, error, root, noise
    real(wp) :: second
    integer :: n, j

    n = size(step)
    bent = solver%hessian_product(step)
    second = dot(n, step, bent)
    root = [(sqrt(max(0.0_wp, solver%hessian(j, j))), j=1, n)]
    error = self%units%sizes*(level_along_ray*maxval(abs(step)/self%units%sizes) + &
                              step_rounding*largest_x)
    ahead%is_straight = second <= self%error%relative*sum((root*step)**2) + sum((root*error)**2)
    ahead%jump = room_along(solver, step, error)
    ! The objective falls by s'Ds a step. If that is due to x'Ps and not to q's, it has a minimum
    ! along s, however small s'Ps is.
    ahead%is_slope = ahead%is_straight
    if (ahead%is_slope) ahead%is_slope = falls_along(solver, step, 0*error)
    if (second > 0 .and. .not. ahead%is_slope) then
      ahead%jump = min(ahead%jump, sum(solver%damping*step**2)/second)
    end if
    noise = error_of_diagonal(solver%hessian, hessian_error(0, self%error%has_noise))
    ! P s counts as zero within the errors of s and of P, where |P_ij| <= sqrt(P_ii P_jj).
    ahead%is_ray = ahead%is_slope .and. ahead%jump >= infinity .and. &
                   all(abs(bent) <= root*sum(root*(error + self%error%relative*abs(step))) + &
                       noise*sum(abs(step)))
  end function look_along

  !> The ratio test: how many steps lead to the next constraint.
  pure real(wp) function room_along(solver, step, error) result(room)
    type(dual_solver), intent(in) :: solver
    real(wp), intent(in) :: step(:), error(:)
    real(wp) :: rise, rate, slack, doubt
    integer :: i, j, side

    ! The level z changes as the active functions do. The least of their rates is taken, so that a
    ! function which has only just become active, and rises faster than the rest, limits the jump.
    rise = infinity
    doubt = 0
    do j = 1, solver%factor%size
      side = solver%side_of(j)
      if (abs(side) > solver%rows%function_rows) cycle
      rise = min(rise, solver%rows%side_product(side, step))
      doubt = max(doubt, solver%rows%magnitude(side, error))
    end do
    room = infinity
    do i = 1, solver%rows%count
      do side = i, -i, -2*i
        if (.not. solver%rows%limit(side) < infinity) cycle
        rate = solver%rows%side_product(side, step)
        slack = solver%rows%limit(side) - sign(1, side)*solver%pricing%products(i)
        if (i <= solver%rows%function_rows) then
          rate = rate - rise - doubt
          slack = slack + solver%z
        end if
        if (rate <= 0) cycle
        if (rate > solver%rows%magnitude(side, error)) room = min(room, max(slack, 0.0_wp)/rate)
      end do
    end do
  end function room_along

end module spona_proximal
