!> A Jacobian by differences at one point, apart from any solve.
!>
!> With fixed steps that is one batch. Otherwise rough differences show the variables' sizes, the
!> noise is measured, and careful differences follow.
module spona_jacobian_estimate
  use spona_kinds, only: wp
  use spona_problem, only: minimax_problem, point
  use spona_products, only: all_finite
  use spona_region, only: linear_region
  use spona_sampling, only: sampler, sampling_options
  implicit none (type, external)
  private
  public :: jacobian_estimate

  integer, parameter :: rough = 1, measuring_noise = 2, last = 3

  !> Call `start`, and then `observe` with the values at `points` until there are none.
  type :: jacobian_estimate
    private
    real(wp), allocatable, public :: points(:, :)  !< one a column
    type(minimax_problem) :: problem
    type(sampler) :: sampler
    integer :: stage = rough
  contains
    procedure :: start, observe, get_result
  end type jacobian_estimate

contains

  !> The functions have the values f at x, which is within its bounds.
  subroutine start(self, x, f, lower, upper, options, stat)
    class(jacobian_estimate), intent(out) :: self
    real(wp), intent(in) :: x(:), f(:), lower(:), upper(:)
    type(sampling_options), intent(in) :: options
    integer, intent(out) :: stat
    type(sampling_options) :: own
    type(linear_region) :: region
    real(wp) :: no_rows(size(x), 0), none(0)

    own = options
    own%differenced = spread(.true., 1, size(f))
    call region%define(no_rows, lower, upper, stat)
    if (stat == 0) call self%problem%define(x, own%differenced, region, none, none, stat)
    if (stat == 0) call self%sampler%define(self%problem, own, stat)
    if (stat /= 0) return
    call self%problem%move_to(point(x, f, maxval(abs(f))))
    if (allocated(options%relative_step)) then
      if (size(options%relative_step) > 0) self%stage = last
    end if
    call self%sampler%start_differences(self%problem, self%problem%now)
    call take_points(self)
  end subroutine start

  subroutine observe(self, values)
    class(jacobian_estimate), intent(inout), target :: self
    real(wp), intent(in), contiguous :: values(:)  !< at one point after another
    real(wp), pointer, contiguous :: g(:, :)

    call self%sampler%observe(self%problem, values)
    g => self%sampler%gradients()
    if (self%stage == rough .and. self%sampler%point_count() == 0) then
      self%stage = merge(measuring_noise, last, all_finite(size(g), g))
      if (self%stage == measuring_noise) call self%problem%take_gradients(g)
      if (self%stage == measuring_noise) call self%sampler%start_noise(self%problem)
    end if
    if (self%stage == measuring_noise .and. self%sampler%point_count() == 0) then
      self%stage = last
      call self%sampler%take_noise(self%problem)
      call self%sampler%difference_again(self%problem)
    end if
    call take_points(self)
  end subroutine observe

  subroutine take_points(self)
    type(jacobian_estimate), intent(inout) :: self

    if (allocated(self%points)) deallocate (self%points)
    allocate (self%points(self%problem%n, self%sampler%point_count()))
    call self%sampler%get_points(self%points)
  end subroutine take_points

  !> The gradients as columns, the step of each variable, and the noise of each function.
  subroutine get_result(self, g, steps, noise)
    class(jacobian_estimate), intent(in), target :: self
    real(wp), intent(out) :: g(:, :), steps(:), noise(:)
    real(wp), pointer, contiguous :: found(:, :)

    found => self%sampler%gradients()
    g = found
    steps = self%sampler%steps()
    noise = self%problem%noise
  end subroutine get_result

end module spona_jacobian_estimate
