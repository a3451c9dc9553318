!> A minimax solve by reverse communication.
!>
!> The caller defines the problem, and then answers `request` with `step` until it is `finished`.
!> The search does the work; when it is stuck outside the nonlinear constraints, a restoration takes
!> over until a feasible point is found or the violation is at a minimum.
module spona_solver
  use spona_detail, only: step_detail
  use spona_driver, only: driver
  use spona_kinds, only: infinity, wp
  use spona_orthonormal, only: generic_number
  use spona_region, only: linear_region
  use spona_restoration, only: restoration
  use spona_sampling, only: sampling_options
  use spona_search, only: differences_wanted, finished, gradients_wanted, iteration_done, &
                          local_search, minimax_state, samples_wanted, values_wanted
  use spona_status, only: converged, evaluation_limit, infeasible, interrupted, invalid_input, &
                          iteration_limit, out_of_memory, running, stalled
  use spona_thresholds, only: clearly_violated
  implicit none (type, external)
  private
  public :: minimax_solver, minimax_state
  public :: finished, values_wanted, gradients_wanted, iteration_done, differences_wanted, &
            samples_wanted

  integer, parameter :: most_restorations = 10  !< in a row, with no lower feasible point between
  real(wp), parameter :: aside = 0.3_wp  !< the distance of the second start, relative to x0

  type :: minimax_solver
    private
    integer, public :: status = invalid_input
    integer, public :: request = finished
    integer, public :: evaluations = 0, gradient_evaluations = 0
    integer :: most_evaluations = 0
    type(local_search) :: search
    type(restoration), allocatable :: restoring
    !> For a restoration: the method as it was before it began, and how to sample.
    class(driver), allocatable :: fresh_method
    type(sampling_options) :: options
    integer :: restorations = 0
    real(wp) :: least_feasible = infinity  !< F, when the last one began
    logical :: is_infeasible = .false.  !< one has ended at a minimum of the violation
    !> x0 and a point beside it, from which the violation is minimised before the solve fails.
    real(wp), allocatable :: starts(:, :)
    integer :: starts_used = 0
  contains
    procedure :: define, step, finish, point_count, get_points, get_iterate, state, detail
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
    integer :: stat, j

    if (size(x) == 0 .or. size(absolute) == 0 .or. .not. method%controls%is_valid()) return
    if (size(floor) > 0 .and. method%is_published()) return
    self%status = out_of_memory
    call self%search%define(method, x, absolute, region, floor, ceiling, options, stat)
    if (stat /= 0) return
    if (size(floor) > 0) then
      allocate (self%fresh_method, source=method)
      self%options = options
      associate (move => merge(aside*abs(x), 1.0_wp, abs(x) > 0)* &
                 generic_number([(j, j=1, size(x))]))
        self%starts = reshape([x, x + move], [size(x), 2])
      end associate
    end if
    self%most_evaluations = method%controls%max_evaluations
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
      associate (now => self%search%problem%now)
        if (self%search%status == infeasible) call start_restoration(self, now%x)
      end associate
    end if
    if (allocated(self%restoring)) then
      call take_request(self, self%restoring)
    else
      call take_request(self, self%search)
    end if
  end subroutine step

  subroutine take_request(self, search)
    class(minimax_solver), intent(inout), target :: self
    class(local_search), intent(in) :: search

    if (search%status /= running) call self%finish(search%status)
    if (self%status /= running) return
    self%request = search%request
    if (any(self%request == [gradients_wanted, iteration_done])) return
    if (self%point_count() > self%most_evaluations - self%evaluations) then
      call self%finish(evaluation_limit)
    end if
  end subroutine take_request

  subroutine start_restoration(self, x)
    class(minimax_solver), intent(inout), target :: self
    real(wp), intent(in) :: x(:)
    integer :: stat

    if (self%search%least_feasible_value() < self%least_feasible) self%restorations = 0
    self%least_feasible = self%search%least_feasible_value()
    self%restorations = self%restorations + 1
    if (self%restorations > most_restorations) call self%finish(stalled)
    if (self%status /= running) return
    if (.not. any(abs(x - self%starts(:, 1)) > 0)) self%starts_used = max(self%starts_used, 1)
    if (.not. allocated(self%restoring)) allocate (self%restoring)
    call self%restoring%start(self%search%problem, x, self%fresh_method, self%options, stat)
    if (stat /= 0) call self%finish(out_of_memory)
  end subroutine start_restoration

  !> The whole restoration counts as one iteration. It ends at the first feasible point.
  subroutine advance_restoration(self, supplied)
    class(minimax_solver), intent(inout), target :: self
    real(wp), intent(in), contiguous :: supplied(:)
    real(wp), allocatable :: x(:, :)
    logical :: is_over, is_fruitless

    is_over = .false.
    associate (inner => self%restoring, outer => self%search)
      if (inner%request == values_wanted) then
        allocate (x(outer%problem%n, 1))
        call inner%get_points(x)
        call outer%visit(x(:, 1), supplied, is_over)
      end if
      if (.not. is_over) call inner%advance(supplied)
      ! A restoration that ends just outside the constraints is worth going on from only if F is
      ! lower there. Otherwise the search goes back to its best feasible point, if it has one.
      is_fruitless = inner%status == stalled
      if (inner%status == converged) then
        is_fruitless = inner%is_clearly_positive(clearly_violated) .or. &
                       .not. outer%has_visited_lower()
      end if
      if (is_over .or. is_fruitless) call outer%return_to_feasible(is_over)
    end associate
    if (.not. is_over .and. self%restoring%status /= running) call end_restoration(self, is_over)
    if (is_over) deallocate (self%restoring)
  end subroutine advance_restoration

  !> The restoration has ended, and no feasible point is known. F may have drawn the search to a
  !> local minimum of the violation, and x0 may be on a saddle that noise hides. So the violation
  !> is minimised from the other `starts` too, before the solve fails.
  subroutine end_restoration(self, goes_on)
    class(minimax_solver), intent(inout), target :: self
    logical, intent(out) :: goes_on  !< the search does
    real(wp), allocatable :: x(:)
    integer :: status

    associate (inner => self%restoring, outer => self%search)
      status = inner%status
      goes_on = status == converged .and. &
                .not. (inner%is_clearly_positive(clearly_violated) .and. &
                       any(outer%least_excess() > clearly_violated*outer%problem%tolerance))
      allocate (x(outer%problem%n))
      call inner%get_iterate(converged, x)
    end associate
    if (goes_on) then
      call self%search%restart_at(x)
    else if (any(status == [interrupted, out_of_memory, iteration_limit])) then
      call self%finish(status)
    else
      self%is_infeasible = self%is_infeasible .or. self%restoring%is_firm_minimum()
      if (self%starts_used < size(self%starts, 2)) then
        self%starts_used = self%starts_used + 1
        x = self%search%problem%nearest(self%starts(:, self%starts_used))
        call start_restoration(self, x)
      else
        call self%finish(merge(infeasible, stalled, self%is_infeasible))
      end if
    end if
  end subroutine end_restoration

  !> End the solve. The first call decides.
  subroutine finish(self, status)
    class(minimax_solver), intent(inout), target :: self
    integer, intent(in) :: status

    self%request = finished
    if (self%status /= running) return
    self%status = status
    if (all(status /= [converged, interrupted, out_of_memory])) then
      call self%search%estimate_optimality()
    end if
  end subroutine finish

  !> How many points the request is for.
  pure integer function point_count(self)
    class(minimax_solver), intent(in) :: self

    if (allocated(self%restoring)) then
      point_count = self%restoring%point_count()
    else
      point_count = self%search%point_count()
    end if
  end function point_count

  pure subroutine get_points(self, points)
    class(minimax_solver), intent(in) :: self
    real(wp), intent(out) :: points(:, :)  !< n by `point_count`

    if (allocated(self%restoring)) then
      call self%restoring%get_points(points)
    else
      call self%search%get_points(points)
    end if
  end subroutine get_points

  !> The x of `state`, without its cost.
  pure subroutine get_iterate(self, x)
    class(minimax_solver), intent(in) :: self
    real(wp), intent(out) :: x(:)

    call self%search%get_iterate(self%status, x)
  end subroutine get_iterate

  !> Only after the first values have been supplied.
  pure type(minimax_state) function state(self)
    class(minimax_solver), intent(in) :: self

    state = self%search%report(self%status)
  end function state

  pure type(step_detail) function detail(self)
    class(minimax_solver), intent(in) :: self

    detail = self%search%detail()
  end function detail

end module spona_solver
