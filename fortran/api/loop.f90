!> Reverse communication for a caller that owns the loop: one point at a time.
!> Every minimax solve of the library goes through here. For the IEEE calls, see traps.f90.
module spona_loop
  use, intrinsic :: ieee_exceptions, only: ieee_flag_type, ieee_get_status, &
                                           ieee_set_halting_mode, ieee_set_status, ieee_status_type
  use spona_controls, only: minimax_controls
  use spona_driver, only: driver
  use spona_kinds, only: infinity, is_finite, wp
  use spona_limits, only: column_count, gather_limits, gather_region
  use spona_methods, only: choose_method, method_auto, method_limited
  use spona_region, only: linear_region
  use spona_room, only: has_room
  use spona_sampling, only: sampling_options
  use spona_solution, only: qp_controls
  use spona_solver, only: finished, gradients_wanted, iteration_done, minimax_solver, &
                          minimax_state, values_wanted
  use spona_status, only: converged, interrupted, invalid_input, out_of_memory
  use spona_traps, only: trapped
  implicit none (type, external)
  private
  public :: minimax_loop, minimax_report

  !> The most matrices, n by n and of the Jacobian's size, that solves were measured to hold at
  !> once. The verdict on a noisy or constrained problem takes most of them.
  integer, parameter :: squares = 28, jacobians = 16
  !> The limited-memory method has no square matrix, but as much as this many more rows.
  integer, parameter :: limited_rows = 32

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
  !> An answer in `f` or `g` of another shape than was given ends it with `invalid_input`.
  type :: minimax_loop
    integer :: request = finished
    real(wp), allocatable :: x(:)     !< where to evaluate; otherwise the current or final point
    real(wp), allocatable :: f(:)     !< for `values_wanted`, to be filled
    real(wp), allocatable :: g(:, :)  !< for `gradients_wanted`, to be filled, one a column
    !> The solver points into itself, so it stays where it was allocated.
    type(minimax_solver), allocatable, private :: solver
    real(wp), allocatable, private :: points(:, :), answers(:, :)  !< of a batch
    integer, private :: n = 0, rows = 0, answered = 0
    integer, private :: refusal = invalid_input  !< `converged` while nothing is amiss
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
    type(ieee_status_type) :: callers

    call ieee_get_status(callers)
    call ieee_set_halting_mode(trapped(), .false.)
    call begin()
    call ieee_set_status(callers)

  contains

    subroutine begin()
      class(driver), allocatable :: chosen
      type(minimax_controls) :: own
      type(linear_region) :: region
      type(sampling_options) :: options
      real(wp), allocatable :: floor(:), ceiling(:)
      logical, allocatable :: signs(:)
      integer :: number, p, stat
      logical :: fits

      allocate (self%x(size(x)), source=x, stat=stat)
      if (stat /= 0) self%refusal = out_of_memory
      if (stat /= 0) return
      number = method_auto
      p = 0
      if (present(method)) number = method
      if (present(controls)) own = controls
      if (present(c_lower)) p = size(c_lower)
      if (present(c_upper)) p = size(c_upper)
      if (m < 1 .or. size(x) < 1 .or. .not. (all(is_finite(x)) .and. own%is_valid())) return
      if ((real(m, wp) + p + column_count(a))*size(x) > huge(m)) return
      self%n = size(x)
      self%rows = m + p
      if (number == method_limited) then
        fits = has_room(self%n, self%rows + column_count(a) + limited_rows, 0, jacobians)
      else
        fits = has_room(self%n, self%rows + column_count(a), squares, jacobians)
      end if
      if (.not. fits) self%refusal = out_of_memory
      if (.not. fits) return
      allocate (floor(p), ceiling(p), signs(m))
      signs = .false.
      if (present(absolute)) signs = absolute
      call choose_method(number, own, chosen)
      if (size(signs) /= m .or. .not. allocated(chosen)) return
      call gather_limits(c_lower, c_upper, floor, ceiling, self%refusal)
      if (self%refusal /= converged) return
      call gather_region(self%n, lower, upper, a, a_lower, a_upper, region, self%refusal)
      if (self%refusal == converged) call region%project(self%x, qp_controls(), self%refusal)
      if (self%refusal /= converged) return
      if (present(differences)) options%differenced = spread(differences, 1, self%rows)
      allocate (self%f(self%rows), self%g(self%n, self%rows), self%points(self%n, 1), stat=stat)
      if (stat == 0) allocate (self%solver, stat=stat)
      if (stat /= 0) self%refusal = out_of_memory
      if (stat /= 0) return
      call self%solver%define(chosen, self%x, signs, region, floor, ceiling, options)
      call take_request(self)
    end subroutine begin

  end subroutine start

  subroutine advance(self)
    class(minimax_loop), intent(inout), target :: self
    type(ieee_status_type) :: callers

    call ieee_get_status(callers)
    call ieee_set_halting_mode(trapped(), .false.)
    if (is_waiting(self)) call take_answer(self)
    call ieee_set_status(callers)
  end subroutine advance

  pure logical function is_waiting(self)
    type(minimax_loop), intent(in) :: self

    is_waiting = self%request /= finished .and. allocated(self%solver)
  end function is_waiting

  subroutine take_answer(self)
    type(minimax_loop), intent(inout), target :: self
    real(wp), pointer, contiguous :: flat(:)
    real(wp), target :: nothing(0)

    if (.not. has_whole_answer(self)) then
      call give_up(self, invalid_input)
      return
    end if
    select case (self%solver%request)
    case (gradients_wanted)
      flat(1:size(self%g)) => self%g
    case (iteration_done, finished)
      flat => nothing
    case default
      flat => self%f
      if (size(self%points, 2) > 1) then
        self%answered = self%answered + 1
        self%answers(:, self%answered) = self%f
        if (self%answered < size(self%points, 2)) then
          self%x = self%points(:, self%answered + 1)
          return
        end if
        flat(1:size(self%answers)) => self%answers
      end if
    end select
    self%answered = 0
    call self%solver%step(flat)
    call take_request(self)
  end subroutine take_answer

  !> An assignment to the whole of `f` or `g` gives it the shape of the right side.
  pure logical function has_whole_answer(self)
    type(minimax_loop), intent(in) :: self

    select case (self%solver%request)
    case (gradients_wanted)
      has_whole_answer = allocated(self%g)
      if (has_whole_answer) has_whole_answer = all(shape(self%g) == [self%n, self%rows])
    case (iteration_done, finished)
      has_whole_answer = .true.
    case default
      has_whole_answer = allocated(self%f)
      if (has_whole_answer) has_whole_answer = size(self%f) == self%rows
    end select
  end function has_whole_answer

  subroutine take_request(self)
    type(minimax_loop), intent(inout), target :: self
    integer :: k, stat

    self%request = self%solver%request
    if (any(self%request == [finished, iteration_done])) then
      call show_iterate(self)
      return
    end if
    if (self%request /= gradients_wanted) self%request = values_wanted
    k = self%solver%point_count()
    if (k /= size(self%points, 2)) then
      deallocate (self%points)
      if (allocated(self%answers)) deallocate (self%answers)
      allocate (self%points(self%n, k), self%answers(self%rows, k), stat=stat)
      if (stat /= 0) call give_up(self, out_of_memory)
      if (stat /= 0) return
    end if
    call self%solver%get_points(self%points)
    self%x = self%points(:, 1)
  end subroutine take_request

  subroutine show_iterate(self)
    type(minimax_loop), intent(inout) :: self
    real(wp) :: x(self%n)

    if (self%solver%evaluations == 0) return
    call self%solver%get_iterate(x)
    self%x = x
  end subroutine show_iterate

  !> End at the best point so far.
  subroutine give_up(self, status)
    type(minimax_loop), intent(inout), target :: self
    integer, intent(in) :: status

    call self%solver%finish(interrupted)
    self%refusal = status
    self%request = finished
    call show_iterate(self)
  end subroutine give_up

  !> End the solve with the status `stopped`, at the best point so far.
  subroutine halt(self)
    class(minimax_loop), intent(inout), target :: self
    type(ieee_status_type) :: callers

    call ieee_get_status(callers)
    call ieee_set_halting_mode(trapped(), .false.)
    if (is_waiting(self)) call give_up(self, interrupted)
    call ieee_set_status(callers)
  end subroutine halt

  !> Of the last iteration; the status is `running` until the solve has ended.
  pure type(minimax_report) function report(self)
    class(minimax_loop), intent(in) :: self
    type(minimax_state) :: state
    type(ieee_flag_type), allocatable :: traps(:)

    report%status = self%refusal
    if (.not. allocated(self%solver)) return
    if (self%refusal == converged) report%status = self%solver%status
    if (self%solver%evaluations == 0) return
    allocate (traps, source=trapped())  ! a pure function may not save the whole IEEE status
    call ieee_set_halting_mode(traps, .false.)
    state = self%solver%state()
    call ieee_set_halting_mode(traps, .true.)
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
