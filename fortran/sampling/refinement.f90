!> Making the gradients at the current point as good as the values allow.
!>
!> The noise is measured, unless it is known. Differenced rows are then taken again: central, with
!> steps that suit the noise, and along the axes of a frame, where an ill-conditioned Jacobian loses
!> no digits. Each pass frees the frame's weak axes of more of the strong ones, so that their steps
!> can grow.
module spona_gradient_refinement
  use spona_frame, only: frame
  use spona_gradient_errors, only: gradient_errors
  use spona_kinds, only: infinity, wp
  use spona_problem, only: minimax_problem
  use spona_products, only: all_finite
  use spona_request, only: request
  use spona_sampling, only: sampler
  use spona_status, only: interrupt_watch, interrupted, out_of_memory, running, stalled
  implicit none (type, external)
  private
  public :: gradient_refinement

  !> There is another pass if a slope along the frame is less accurate than this, and the last pass
  !> multiplied the volume of the steps by `real_growth`.
  real(wp), parameter :: accurate_slope = 1.0e-6_wp, real_growth = 3
  integer, parameter :: most_passes = 8

  integer, parameter :: starting = 1, measuring_noise = 2, choosing = 3, differencing = 4

  type :: gradient_refinement
    private
    !> Both speak of the current point.
    logical, public :: knows_noise = .false., has_differenced = .false.
    integer, public :: failure = running
    integer :: step = starting, passes = 0
    real(wp) :: last_volume = 0
  contains
    procedure :: forget, run
  end type gradient_refinement

contains

  !> The point has moved.
  pure subroutine forget(self, samples)
    class(gradient_refinement), intent(inout) :: self
    type(sampler), intent(in) :: samples

    self%knows_noise = samples%is_noise_given
    self%has_differenced = .false.
  end subroutine forget

  !> The problem takes the noise and the new gradients.
  subroutine run(self, problem, samples, unit, watch, asked)
    class(gradient_refinement), intent(inout) :: self
    type(minimax_problem), intent(inout) :: problem
    type(sampler), intent(inout), target :: samples
    real(wp), intent(in) :: unit  !< a large change of F
    type(interrupt_watch), intent(inout) :: watch
    type(request), intent(inout) :: asked
    real(wp), pointer, contiguous :: g(:, :)
    type(gradient_errors) :: errors
    type(frame) :: axes
    integer :: stat

    do
      select case (self%step)
      case (starting)
        self%step = merge(choosing, measuring_noise, self%knows_noise)
        if (.not. self%knows_noise) call samples%start_noise(problem)

      case (measuring_noise)
        call samples%run(problem, asked)
        if (asked%is_open()) return
        call samples%take_noise(problem)
        call problem%revise_sizes()
        self%knows_noise = .true.
        self%step = choosing

      case (choosing)
        if (self%has_differenced .or. .not. samples%is_differenced) exit
        if (.not. problem%now%feasible) exit
        if (.not. samples%suit_noise(problem)) call samples%difference_again(problem)
        self%has_differenced = .true.
        self%passes = 0
        self%last_volume = -infinity
        self%step = differencing

      case default
        call samples%run(problem, asked)
        if (asked%is_open()) return
        g => samples%gradients()
        if (.not. all_finite(size(g), g)) self%failure = stalled
        if (self%failure /= running) exit
        call problem%take_gradients(g)
        errors = samples%errors()
        self%passes = self%passes + 1
        ! The slopes of a single row vanish at a minimum without any digit being lost.
        if (problem%m + problem%p == 1 .or. .not. samples%can_align() .or. &
            self%passes == most_passes .or. &
            errors%log_volume <= self%last_volume + log(real_growth)) exit
        self%last_volume = errors%log_volume
        call axes%build(problem, problem%multipliers, unit, watch, stat, errors=errors)
        if (stat /= 0) self%failure = out_of_memory
        if (watch%fired) self%failure = interrupted
        if (self%failure /= running) exit
        if (axes%rank >= min(problem%n, problem%m + problem%p) .and. &
            axes%error <= accurate_slope) exit
        call samples%difference_again(problem, axes%axes, axes%lead)
      end select
    end do
    self%step = starting
  end subroutine run

end module spona_gradient_refinement
