!> A convex program with a semidefinite Hessian, as a sequence of definite ones.
!>
!> Each adds (x - c)'D(x - c)/2 with a small diagonal D, and the centre c moves to its solution.
!> That solution is optimal for the original program but for the term D(x - c) in its gradient, so
!> the test of optimality is that this term is rounding error. The dual method keeps its factors
!> from one centre to the next. Where the steps repeat, the centre jumps ahead along them: to the
!> minimum, to the next constraint, or without end, which shows the program unbounded.
module spona_proximal
  use spona_convexity, only: error_of_diagonal
  use spona_dual_method, only: dual_solver
  use spona_kinds, only: eps, infinity, wp
  use spona_products, only: dot, dot_columns
  use spona_scaling, only: find_scales
  use spona_status, only: converged, out_of_memory, stalled, unbounded
  implicit none (type, external)
  private
  public :: proximal_method

  !> D, in the units that the data suggest. A weak one needs few centres, and a strong one spares
  !> the dual method an ill-conditioned metric.
  real(wp), parameter :: first_weight = 1.0e-6_wp, least_weight = 1.0e-12_wp, weight_factor = 100
  real(wp), parameter :: above_error = 4  !< D over the error of the Hessian's eigenvalues
  !> The gradient is zero within the first share of its own terms, plus the second of the largest.
  real(wp), parameter :: own_rounding = 1.0e-13_wp, shared_rounding = 8*eps
  !> This many times that is accepted once the steps no longer lower the objective.
  real(wp), parameter :: stagnant = 1.0e3_wp
  real(wp), parameter :: step_rounding = 16*eps  !< of a step, relative to the largest x
  !> Along a ray, rows and curvature are level within this share of their terms.
  real(wp), parameter :: level_along_ray = 1.0e-11_wp
  real(wp), parameter :: repeating = 0.1_wp      !< the relative difference of two such steps
  integer, parameter :: centres_per_weight = 8, most_centres = 200, most_failures = 3

  type :: proximal_method
    real(wp) :: error = 0                !< of the Hessian's eigenvalues; zero if it is definite
    real(wp), allocatable :: ray(:)      !< if the program is unbounded
    real(wp), allocatable, private :: sizes(:)  !< of the variables
    real(wp), private :: objective = 1, weight = first_weight
  contains
    procedure :: prepare, iterate
  end type proximal_method

contains

  !> Choose D, and set the metric. The solver has its rows, `hessian` and `linear`.
  subroutine prepare(self, solver, status)
    class(proximal_method), intent(inout) :: self
    type(dual_solver), intent(inout) :: solver
    integer, intent(out) :: status
    integer :: stat

    self%sizes = solver%linear
    call find_scales(solver%rows, solver%hessian, solver%linear, self%sizes, self%objective, stat)
    status = out_of_memory
    if (stat /= 0) return
    solver%centre = 0*self%sizes
    call set_weight(self, solver, first_weight, status)
  end subroutine prepare

  subroutine set_weight(self, solver, weight, status)
    type(proximal_method), intent(inout) :: self
    type(dual_solver), intent(inout) :: solver
    real(wp), value :: weight
    integer, intent(out) :: status

    self%weight = weight
    solver%damping = max(weight*self%objective/self%sizes**2, above_error* &
                         error_of_diagonal(solver%hessian, max(self%error, weight*first_weight)))
    call solver%metric%set_inverse_of(solver%hessian, solver%watch, status, solver%damping)
  end subroutine set_weight

  !> Go on from the solver's solution for the present centre.
  subroutine iterate(self, solver)
    class(proximal_method), intent(inout) :: self
    type(dual_solver), intent(inout) :: solver
    real(wp), dimension(solver%rows%n) :: step, last_step
    real(wp) :: largest_x, excess, last_excess, curvature, last_curvature, jump
    integer :: round, failures
    logical :: is_ray

    last_step = 0
    largest_x = 0
    last_excess = infinity
    last_curvature = infinity
    failures = 0
    do round = 1, most_centres
      if (solver%status == stalled .and. failures < most_failures) then
        failures = failures + 1
        call change_weight(self, solver, weight_factor)
        cycle
      end if
      if (solver%status /= converged) return
      step = solver%x - solver%centre
      largest_x = max(largest_x, maxval(abs(solver%x)/self%sizes))
      excess = gradient_excess(self, solver, step, largest_x)
      if (excess <= 1 .and. (excess <= eps/own_rounding .or. excess > last_excess/2)) return
      solver%centre = solver%x
      if (maxval(abs(step - last_step)/self%sizes) <= repeating*maxval(abs(step)/self%sizes)) then
        call look_along(self, solver, step, largest_x, last_curvature, curvature, jump, is_ray)
        ! A slope within the error of the data leads nowhere that they can be trusted to say.
        if (excess <= max(1.0_wp, self%error/own_rounding) .and. curvature <= self%error) return
        if (is_ray) then
          self%ray = step/maxval(abs(step))
          solver%status = unbounded
          return
        end if
        solver%centre = solver%x + jump*step
        last_curvature = curvature
      else if (excess <= stagnant .and. excess > last_excess/2 .and. &
               sum(solver%damping*step**2) <= eps*self%objective) then
        return
      end if
      last_step = step
      last_excess = excess
      if (mod(round, centres_per_weight) == 0 .and. self%weight > least_weight .and. &
          failures == 0) then
        call change_weight(self, solver, 1/weight_factor)
      else
        call solver%run()
      end if
    end do
    if (solver%status == converged) solver%status = stalled
  end subroutine iterate

  subroutine change_weight(self, solver, factor)
    type(proximal_method), intent(inout) :: self
    type(dual_solver), intent(inout) :: solver
    real(wp), intent(in) :: factor
    integer :: status, pivots

    pivots = solver%pivots
    call set_weight(self, solver, factor*self%weight, status)
    if (status == converged) call solver%restart()
    if (status /= converged) solver%status = status
    solver%pivots = solver%pivots + pivots
  end subroutine change_weight

  !> The largest ratio of an entry of D step to the rounding of that entry of the gradient.
  real(wp) function gradient_excess(self, solver, step, largest_x)
    type(proximal_method), intent(in) :: self
    type(dual_solver), intent(in) :: solver
    real(wp), intent(in) :: step(:), largest_x
    real(wp), dimension(size(step)) :: terms
    integer :: j

    do j = 1, size(step)
      terms(j) = abs(solver%linear(j))
      if (solver%hessian(j, j) > 0) terms(j) = terms(j) + sum(abs(solver%hessian(:, j)*solver%x))
    end do
    do j = 1, solver%factor%size
      call solver%rows%add_terms(solver%side_of(j), solver%multiplier_of(j), terms)
    end do
    terms = own_rounding*terms + shared_rounding*maxval(terms*self%sizes)/self%sizes
    gradient_excess = maxval(max(0.0_wp, abs(step) - step_rounding*largest_x*self%sizes)* &
                             solver%damping/max(terms, tiny(eps)))
  end function gradient_excess

  !> How many more such steps the centre may jump, or whether they never end. `curvature` is
  !> relative to the Hessian's diagonal.
  subroutine look_along(self, solver, step, largest_x, last_curvature, curvature, jump, is_ray)
    type(proximal_method), intent(in) :: self
    type(dual_solver), intent(in) :: solver
    real(wp), intent(in) :: step(:), largest_x, last_curvature
    real(wp), intent(out) :: curvature, jump
    logical, intent(out) :: is_ray
    real(wp) :: bent(size(step)), error(size(step)), diagonal(size(step)), second, room
    integer :: n, j

    n = size(step)
    call dot_columns(n, n, solver%hessian, n, step, bent)
    second = dot(n, step, bent)
    diagonal = [(max(0.0_wp, solver%hessian(j, j)), j=1, n)]
    ! The entries of a step that are only its error do not count as curved.
    error = self%sizes*(level_along_ray*maxval(abs(step)/self%sizes) + step_rounding*largest_x)
    curvature = 0
    if (second > sum(diagonal*error**2)) curvature = second/sum(diagonal*step**2)
    room = room_along(solver, step, error)
    is_ray = room >= infinity .and. curvature <= self%error
    if (is_ray .and. &
        any(abs(bent) > sqrt(diagonal)*sum(sqrt(diagonal)*(error + self%error*abs(step))) + &
                         error_of_diagonal(solver%hessian, 0.0_wp)*sum(abs(step)))) then
      is_ray = curvature >= last_curvature/2 .and. curvature > 0  ! it is getting no straighter
    end if
    jump = room
    ! The objective falls along the step at the rate step'D step.
    if (curvature > self%error) jump = min(room, sum(solver%damping*step**2)/second)
    ! With no constraint ahead, curvature that is still dying away would put the minimum far off.
    if (room >= infinity .and. (curvature <= self%error .or. curvature < last_curvature/2)) jump = 0
  end subroutine look_along

  !> The ratio test: how many steps lead to the next constraint.
  pure real(wp) function room_along(solver, step, error) result(room)
    type(dual_solver), intent(in) :: solver
    real(wp), intent(in) :: step(:), error(:)
    real(wp) :: rise, rate, slack, doubt
    integer :: i, j, side

    ! The level follows the active functions, of which the slowest shows any that is newly so.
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
