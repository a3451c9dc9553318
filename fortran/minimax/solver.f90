!> A minimax solve by reverse communication.
!>
!> The caller defines the problem, and then answers `request` with `step` until it is `finished`.
!> The search does the work; when it is stuck outside the nonlinear constraints, a restoration takes
!> over until a feasible point is found or the violation is at a minimum.
module spona_solver
  use spona_driver, only: driver
  use spona_kinds, only: infinity, is_finite, wp
  use spona_problem, only: point
  use spona_region, only: linear_region
  use spona_restoration, only: restoration
  use spona_sampling, only: sampling_options
  use spona_search, only: differences_wanted, finished, gradients_wanted, iteration_done, &
                          local_search, samples_wanted, values_wanted
  use spona_status, only: converged, evaluation_limit, infeasible, interrupted, invalid_input, &
                          iteration_limit, out_of_memory, running, stalled
  implicit none (type, external)
  private
  public :: minimax_solver, minimax_state
  public :: finished, values_wanted, gradients_wanted, iteration_done, differences_wanted, &
            samples_wanted

  integer, parameter :: most_restorations = 10
  !> A least violation within this many tolerances, or times its noise, is too near feasible to be
  !> called infeasible.
  real(wp), parameter :: clearly_violated = 100

  !> The current iterate; after a failure, the best point seen.
  type :: minimax_state
    type(point) :: at
    real(wp), allocatable :: multipliers(:)
    real(wp) :: optimality = infinity  !< the fall of F that the verdict last predicted, over F
    real(wp) :: noise = 0              !< of F, if it is noise that limits the precision
    integer :: iterations = 0
  end type minimax_state

  type :: minimax_solver
    private
    integer, public :: status = invalid_input
    integer, public :: request = finished
    integer, public :: evaluations = 0, gradient_evaluations = 0
    type(local_search) :: search
    type(restoration), allocatable :: restoring
    class(driver), allocatable :: fresh_method
    integer :: restorations = 0
  contains
    procedure :: define, step, finish, point_count, get_points, get_iterate, state
  end type minimax_solver

contains

  !> x must lie in the region; `linear_region%project` finds such a point.
  subroutine define(self, method, x, absolute, region, floor, ceiling, options)
    class(minimax_solver), intent(out), target :: self
    class(driver), intent(in) :: method           !< with its controls set
    real(wp), intent(in) :: x(:)
    logical, intent(in) :: absolute(:)            !< for each function, whether |f_i| is meant
    type(linear_region), intent(in) :: region
    real(wp), intent(in) :: floor(:), ceiling(:)  !< the limits of the nonlinear constraints
    type(sampling_options), intent(in) :: options
    integer :: stat

    if (size(x) == 0 .or. size(absolute) == 0 .or. .not. method%controls%is_valid()) return
    if (size(floor) > 0 .and. method%is_published()) return
    self%status = out_of_memory
    allocate (self%search%method, source=method)
    associate (problem => self%search%problem, controls => self%search%method%controls)
      if (controls%max_iterations < 0) controls%max_iterations = 1000 + 100*size(x)
      problem%absolute = absolute
      problem%floor = floor
      problem%ceiling = ceiling
      call problem%region%define(region%a, region%lower, region%upper, stat)
      if (stat == 0) call self%search%reserve(x, stat)
      if (stat == 0) call self%search%sampler%define(problem, options, stat)
    end associate
    if (stat /= 0) return
    if (size(floor) > 0) allocate (self%fresh_method, source=self%search%method)
    self%status = running
    call take_request(self, self%search)
  end subroutine define

  !> Answer the request, and go on until there is another.
  subroutine step(self, supplied)
    class(minimax_solver), intent(inout), target :: self
    !> The values of all rows, at one point after another; or the gradient of one row after another.
    !> Entries that were not asked for are ignored.
    real(wp), intent(in), contiguous :: supplied(:)

    if (self%status /= running) return
    if (self%request == gradients_wanted) then
      self%gradient_evaluations = self%gradient_evaluations + 1
    else if (self%request /= iteration_done) then
      self%evaluations = self%evaluations + self%point_count()
    end if
    if (allocated(self%restoring)) then
      call advance_restoration(self, supplied)
    else
      call self%search%advance(supplied)
      if (self%search%status == infeasible) call start_restoration(self)
    end if
    if (allocated(self%restoring)) then
      call take_request(self, self%restoring%search)
    else
      call take_request(self, self%search)
    end if
  end subroutine step

  subroutine take_request(self, search)
    class(minimax_solver), intent(inout), target :: self
    type(local_search), intent(in) :: search

    if (search%status /= running) call self%finish(search%status)
    if (self%status /= running) return
    self%request = search%request
    if (any(self%request == [gradients_wanted, iteration_done])) return
    if (self%point_count() > self%search%method%controls%max_evaluations - self%evaluations) then
      call self%finish(evaluation_limit)
    end if
  end subroutine take_request

  subroutine start_restoration(self)
    class(minimax_solver), intent(inout), target :: self
    integer :: stat

    self%restorations = self%restorations + 1
    if (self%restorations > most_restorations) call self%finish(stalled)
    if (self%status /= running) return
    allocate (self%restoring)
    call self%restoring%start(self%search%problem, self%fresh_method, &
                              self%search%sampler%options, stat)
    if (stat /= 0) call self%finish(out_of_memory)
  end subroutine start_restoration

  !> The whole restoration counts as one iteration.
  subroutine advance_restoration(self, supplied)
    class(minimax_solver), intent(inout), target :: self
    real(wp), intent(in) :: supplied(:)
    real(wp) :: none(0)
    logical :: is_over

    is_over = .false.
    associate (inner => self%restoring%search, outer => self%search)
      if (inner%request == values_wanted) then
        outer%trial%x(:) = inner%trial%x
        call outer%take_values(supplied)
        if (outer%trial%feasible .and. is_finite(outer%trial%value)) then
          call outer%move_to((outer%trial%x), is_evaluated=.true.)
          deallocate (self%restoring)
          return
        end if
      end if
      call self%restoring%advance(supplied)
      if (inner%request == iteration_done) call inner%advance(none)
      if (inner%status == converged) then
        if (inner%problem%now%value > clearly_violated*inner%verdict%test%threshold .and. &
            any(outer%problem%excess(outer%best) > clearly_violated*outer%problem%tolerance)) then
          call self%finish(infeasible)
        else
          call outer%move_to(inner%problem%now%x, is_evaluated=.false.)
          is_over = .true.
        end if
      else if (inner%status /= running) then
        call self%finish(merge(inner%status, stalled, &
                               any(inner%status == [interrupted, out_of_memory, iteration_limit])))
      end if
    end associate
    if (is_over) deallocate (self%restoring)
  end subroutine advance_restoration

  !> End the solve. The first call decides.
  subroutine finish(self, status)
    class(minimax_solver), intent(inout), target :: self
    integer, intent(in) :: status

    self%request = finished
    if (self%status /= running) return
    self%status = status
    if (any(status == [converged, interrupted, out_of_memory])) return
    associate (problem => self%search%problem)
      if (problem%has_gradients .and. problem%now%feasible) then
        call self%search%verdict%test%predict_fall(problem)
      end if
    end associate
  end subroutine finish

  !> How many points the request is for.
  pure integer function point_count(self)
    class(minimax_solver), intent(in) :: self

    if (allocated(self%restoring)) then
      point_count = self%restoring%search%point_count()
    else
      point_count = self%search%point_count()
    end if
  end function point_count

  pure subroutine get_points(self, points)
    class(minimax_solver), intent(in) :: self
    real(wp), intent(out) :: points(:, :)  !< n by `point_count`

    if (allocated(self%restoring)) then
      call self%restoring%search%get_points(points)
    else
      call self%search%get_points(points)
    end if
  end subroutine get_points

  pure logical function is_current(self)
    type(minimax_solver), intent(in) :: self

    is_current = any(self%status == [running, converged]) .or. &
                 .not. is_finite(self%search%best%value)
  end function is_current

  !> The x of `state`, without its cost.
  pure subroutine get_iterate(self, x)
    class(minimax_solver), intent(in) :: self
    real(wp), intent(out) :: x(:)

    if (is_current(self)) then
      x = self%search%problem%now%x
    else
      x = self%search%best%x
    end if
  end subroutine get_iterate

  !> Only after the first values have been supplied.
  pure function state(self)
    class(minimax_solver), intent(in) :: self
    type(minimax_state) :: state

    associate (search => self%search, problem => self%search%problem)
      if (is_current(self)) then
        state%at = problem%now
      else
        state%at = search%best
      end if
      state%multipliers = problem%multipliers
      state%iterations = search%iterations
      state%optimality = search%verdict%optimality()
      if (self%status == converged .and. any(problem%noise > 0)) then
        state%noise = search%verdict%noise(problem)
      end if
    end associate
  end function state

end module spona_solver
