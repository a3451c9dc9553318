!> Reverse communication for a caller that owns the loop: one point at a time.
module spona_loop
  use spona_controls, only: minimax_controls
  use spona_driver, only: driver
  use spona_kinds, only: infinity, is_finite, wp
  use spona_limits, only: gather_limits, gather_region
  use spona_methods, only: choose_method, method_auto
  use spona_region, only: linear_region
  use spona_sampling, only: sampling_options
  use spona_solution, only: qp_controls
  use spona_solver, only: finished, gradients_wanted, iteration_done, minimax_solver, &
                          minimax_state, values_wanted
  use spona_status, only: converged, interrupted, invalid_input
  implicit none (type, external)
  private
  public :: minimax_loop, minimax_report

  type :: minimax_report
    integer :: status = invalid_input
    real(wp) :: value = infinity       !< F at x
    real(wp) :: optimality = infinity  !< how far F is predicted to be able to fall, over F
    integer :: ni = 0, nf = 0, ng = 0  !< iterations, and evaluations of values and of gradients
    !> Unallocated if no function was evaluated.
    real(wp), allocatable :: f(:)            !< the functions, and then the nonlinear constraints
    real(wp), allocatable :: multipliers(:)  !< of those, the rows and the bounds
    real(wp) :: noise = 0                    !< in F, if that is what limited the precision
  end type minimax_report

  !> After `start`, do as `request` says and call `advance`, until it is `finished`.
  type :: minimax_loop
    integer :: request = finished
    real(wp), allocatable :: x(:)     !< where to evaluate; otherwise the current or final point
    real(wp), allocatable :: f(:)     !< for `values_wanted`, to be filled
    real(wp), allocatable :: g(:, :)  !< for `gradients_wanted`, to be filled, one a column
    !> The solver points into itself, so it stays where it was allocated.
    type(minimax_solver), allocatable, private :: solver
    real(wp), allocatable, private :: points(:, :), answers(:, :)  !< of a batch
    integer, private :: answered = 0, refusal = invalid_input
  contains
    procedure :: start, advance, halt, report
  end type minimax_loop

contains

  !> The arguments are described in module `spona`.
  subroutine start(self, m, x, method, controls, absolute, lower, upper, a, a_lower, a_upper, &
                   c_lower, c_upper, differences)
    class(minimax_loop), intent(out), target :: self
    integer, intent(in) :: m
    real(wp), intent(in) :: x(:)
    integer, intent(in), optional :: method
    type(minimax_controls), intent(in), optional :: controls
    logical, intent(in), optional :: absolute(:)
    real(wp), intent(in), optional :: lower(:), upper(:), a(:, :), a_lower(:), a_upper(:)
    real(wp), intent(in), optional :: c_lower(:), c_upper(:)
    logical, intent(in), optional :: differences  !< gradients are then never asked for
    class(driver), allocatable :: chosen
    type(minimax_controls) :: own
    type(linear_region) :: region
    type(sampling_options) :: options
    real(wp), allocatable :: floor(:), ceiling(:)
    logical, allocatable :: signs(:)
    integer :: number, p

    self%x = x
    number = method_auto
    p = 0
    if (present(method)) number = method
    if (present(controls)) own = controls
    if (present(c_lower)) p = size(c_lower)
    if (present(c_upper)) p = size(c_upper)
    if (m < 1 .or. size(x) < 1 .or. .not. all(is_finite(x))) return
    if ((real(m, wp) + p)*size(x) > huge(m)) return
    allocate (floor(p), ceiling(p), signs(m))
    signs = .false.
    if (present(absolute)) signs = absolute
    call choose_method(number, own, chosen)
    if (size(signs) /= m .or. .not. allocated(chosen)) return
    call gather_limits(c_lower, c_upper, floor, ceiling, self%refusal)
    if (self%refusal /= converged) return
    call gather_region(size(x), lower, upper, a, a_lower, a_upper, region, self%refusal)
    if (self%refusal == converged) call region%project(self%x, qp_controls(), self%refusal)
    if (self%refusal /= converged) return
    if (present(differences)) options%differenced = spread(differences, 1, m + p)
    allocate (self%solver, self%f(m + p), self%g(size(x), m + p), self%points(size(x), 1))
    call self%solver%define(chosen, self%x, signs, region, floor, ceiling, options)
    call take_request(self)
  end subroutine start

  subroutine advance(self)
    class(minimax_loop), intent(inout), target :: self
    real(wp), pointer, contiguous :: flat(:)

    select case (self%request)
    case (finished)
      return
    case (gradients_wanted)
      flat(1:size(self%g)) => self%g
    case (iteration_done)
      flat => self%f(:0)
    case default
      flat => self%f
      if (size(self%points, 2) > 1) then
        self%answered = self%answered + 1
        self%answers(:, self%answered) = self%f
        if (self%answered < size(self%points, 2)) then
          self%x(:) = self%points(:, self%answered + 1)
          return
        end if
        flat(1:size(self%answers)) => self%answers
      end if
    end select
    self%answered = 0
    call self%solver%step(flat)
    call take_request(self)
  end subroutine advance

  subroutine take_request(self)
    type(minimax_loop), intent(inout), target :: self
    integer :: k

    self%request = self%solver%request
    if (any(self%request == [finished, iteration_done])) then
      if (self%solver%evaluations > 0) call self%solver%get_iterate(self%x)
      return
    end if
    if (self%request /= gradients_wanted) self%request = values_wanted
    k = self%solver%point_count()
    if (k /= size(self%points, 2)) then
      deallocate (self%points)
      if (allocated(self%answers)) deallocate (self%answers)
      allocate (self%points(size(self%x), k), self%answers(size(self%f), k))
    end if
    call self%solver%get_points(self%points)
    self%x(:) = self%points(:, 1)
  end subroutine take_request

  !> End the solve with the status `stopped`, at the best point so far.
  subroutine halt(self)
    class(minimax_loop), intent(inout), target :: self

    if (self%request == finished) return
    call self%solver%finish(interrupted)
    call take_request(self)
  end subroutine halt

  !> Of the last iteration; the status is `running` until the solve has ended.
  pure type(minimax_report) function report(self)
    class(minimax_loop), intent(in) :: self
    type(minimax_state) :: state

    report%status = self%refusal
    if (.not. allocated(self%solver)) return
    report%status = self%solver%status
    if (self%solver%evaluations == 0) return
    state = self%solver%state()
    report%value = state%at%value
    report%optimality = state%optimality
    report%noise = state%noise
    report%ni = state%iterations
    report%nf = self%solver%evaluations + self%answered
    report%ng = self%solver%gradient_evaluations
    call move_alloc(state%at%f, report%f)
    call move_alloc(state%multipliers, report%multipliers)
  end function report

end module spona_loop
