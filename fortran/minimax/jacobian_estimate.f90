!> A Jacobian by differences at one point, apart from any solve.
!>
!> With fixed steps that is one batch. Otherwise rough differences show the variables' sizes, the
!> noise is measured, and careful differences follow.
module spona_jacobian_estimate
  use spona_kinds, only: wp
  use spona_problem, only: minimax_problem
  use spona_products, only: all_finite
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
    real(wp) :: no_rows(size(x), 0)

    own = options
    own%differenced = spread(.true., 1, size(f))
    associate (problem => self%problem)
      problem%absolute = own%differenced
      allocate (problem%floor(0), problem%ceiling(0))
      call problem%region%define(no_rows, lower, upper, stat)
      if (stat == 0) call problem%reserve(x, stat)
      if (stat == 0) call self%sampler%define(problem, own, stat)
      if (stat /= 0) return
      problem%now%f = f
      problem%now%value = maxval(abs(f))
    end associate
    if (size(self%sampler%options%relative_step) > 0) self%stage = last
    call self%sampler%start_differences(self%problem, self%problem%now, .false.)
    self%points = self%sampler%differences%points
  end subroutine start

  subroutine observe(self, values)
    class(jacobian_estimate), intent(inout) :: self
    real(wp), intent(in), contiguous :: values(:)  !< at one point after another

    associate (differences => self%sampler%differences, noise => self%sampler%noise)
      if (self%stage == measuring_noise) then
        call noise%observe(values, self%problem%region)
      else
        call differences%observe(values)
      end if
      if (self%stage == rough .and. size(differences%points) == 0) then
        self%stage = last
        if (all_finite(size(differences%g), differences%g)) self%stage = measuring_noise
        self%problem%g = differences%g
        if (self%stage == measuring_noise) call self%problem%take_first_sizes()
        if (self%stage == measuring_noise) call self%sampler%start_noise(self%problem)
      end if
      if (self%stage == measuring_noise) then
        self%points = noise%points
        if (size(noise%points) > 0) return
        self%stage = last
        call self%sampler%take_noise(self%problem)
        call self%sampler%start_differences(self%problem, self%problem%now, .true.)
      end if
      self%points = differences%points
    end associate
  end subroutine observe

  !> The gradients as columns, the step of each variable, and the noise of each function.
  pure subroutine get_result(self, g, steps, noise)
    class(jacobian_estimate), intent(in) :: self
    real(wp), intent(out) :: g(:, :), steps(:), noise(:)

    g = self%sampler%differences%g
    steps = self%sampler%differences%steps()
    noise = self%problem%noise
  end subroutine get_result

end module spona_jacobian_estimate
