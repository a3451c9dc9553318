!> What a search learns from batches of values: the gradients that are not given, and the noise.
module spona_sampling
  use spona_differences, only: difference_gradients
  use spona_kinds, only: eps, wp
  use spona_noise, only: noise_estimate
  use spona_problem, only: minimax_problem, point
  implicit none (type, external)
  private
  public :: sampler, sampling_options

  !> A row is noisy above the first share of its terms. It passes on at most the second.
  real(wp), parameter :: noisy = 100*eps, most_shared_noise = 1.0e-3_wp
  !> A variable far from the origin counts, for the noise line, as at least this share of |x_j|.
  real(wp), parameter :: least_share = 1.0e-2_wp

  !> Empty or unallocated arrays stand for "none".
  type :: sampling_options
    logical, allocatable :: differenced(:)     !< for each row, whether its gradient is not given
    logical :: central = .false.               !< from the start, and not only near the end
    real(wp), allocatable :: relative_step(:)  !< for each variable
    real(wp), allocatable :: noise(:)          !< for each function
    !> This many first rows are moduli of complex values. Half their real parts are the next rows,
    !> and half their imaginary parts those after.
    integer :: moduli = 0
  end type sampling_options

  type :: sampler
    type(sampling_options) :: options
    type(difference_gradients) :: differences
    type(noise_estimate) :: noise
    logical :: is_differenced = .false.  !< whether any row is
    logical :: has_given = .true.        !< whether any row is not
    logical :: is_noise_given = .false.  !< for every row
  contains
    procedure :: define, keep_given, start_differences, start_noise, take_noise, without_kinks
  end type sampler

contains

  subroutine define(self, problem, options, stat)
    class(sampler), intent(out) :: self
    type(minimax_problem), intent(inout) :: problem
    type(sampling_options), intent(in) :: options
    integer, intent(out) :: stat

    stat = 0
    self%options = options
    associate (own => self%options, k => problem%region%k)
      if (.not. allocated(own%differenced)) allocate (own%differenced(0))
      if (.not. allocated(own%relative_step)) allocate (own%relative_step(0))
      if (.not. allocated(own%noise)) allocate (own%noise(0))
      problem%noise(:size(own%noise)) = own%noise
      self%is_noise_given = size(own%noise) == size(problem%noise)
      self%is_differenced = any(own%differenced)
      if (.not. self%is_differenced) return
      self%has_given = .not. all(own%differenced)
      call self%differences%define(problem%now%x, own%differenced, own%central, own%relative_step, &
                                   problem%region%lower(k + 1:), problem%region%upper(k + 1:), stat)
    end associate
    if (any(problem%noise > 0)) call self%differences%take_care()
  end subroutine define

  !> Put the given gradients in the result of the next differences.
  subroutine keep_given(self, g)
    class(sampler), intent(inout) :: self
    real(wp), intent(in) :: g(size(self%differences%g, 1), size(self%differences%g, 2))

    self%differences%g = g
  end subroutine keep_given

  !> Noise that was not measured at the point is raised to what rounding x would cause, as judged by
  !> the gradients at the current point.
  subroutine start_differences(self, problem, at, is_measured)
    class(sampler), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    type(point), intent(in) :: at
    logical, intent(in) :: is_measured
    real(wp) :: terms(size(at%f)), noise(size(at%f)), share
    integer :: i, top

    do i = 1, size(terms)
      terms(i) = abs(at%f(i))
      if (problem%has_gradients) terms(i) = terms(i) + sum(abs(problem%g(:, i)*at%x))
    end do
    noise = max(problem%noise, eps*merge(abs(at%f), terms, is_measured .and. problem%noise > 0))
    associate (m => problem%m, differenced => self%differences%differenced)
      ! No function needs to be known better than the largest, nor a constraint than its weight.
      top = maxloc(merge(abs(at%f(:m)), at%f(:m), problem%absolute), 1)
      noise(:m) = max(noise(:m), noise(top), eps**2*problem%first_value)
      terms(:m) = max(terms(top), eps*problem%first_value)
      if (problem%has_gradients) terms(m + 1:) = max(terms(m + 1:), 1/problem%weight)
      terms = max(terms, tiny(eps))
      ! One step serves the functions and the constraints, so all count as noisy if one is.
      share = max(eps, maxval(noise(m + 1:)/terms(m + 1:), differenced(m + 1:)))
      if (differenced(top)) share = max(share, noise(top)/terms(top))
      if (problem%p > 0) then
        noise = max(noise, merge(min(share, most_shared_noise), 0.0_wp, share > noisy)*terms)
      end if
      if (.not. is_measured) noise(m + 1:) = max(noise(m + 1:), eps*terms(m + 1:))
    end associate
    call self%differences%start(at%x, at%f, max(noise, tiny(eps)), share, abs(at%value)/noise(top))
  end subroutine start_differences

  subroutine start_noise(self, problem)
    class(sampler), intent(inout) :: self
    type(minimax_problem), intent(in) :: problem
    real(wp) :: sizes(problem%n), slopes(problem%n), scale

    ! A size that is too large would carry the values far from the present
    ! ones.
    sizes = problem%sizes
    slopes = problem%steepness()
    scale = maxval(abs(problem%now%f(:problem%m)))
    where (scale < sizes*slopes .and. scale > 0) sizes = max(least_share*abs(problem%now%x), &
                                                             scale/slopes)
    call self%noise%start(problem%now%x, problem%now%f, sizes, problem%region, &
                          problem%top_function(), problem%m)
  end subroutine start_noise

  !> A level that the caller gave stays. Differences allow for the noise from now on.
  subroutine take_noise(self, problem)
    class(sampler), intent(inout) :: self
    type(minimax_problem), intent(inout) :: problem

    associate (given => size(self%options%noise))
      problem%noise(given + 1:) = self%noise%noise(given + 1:)
    end associate
    call self%differences%take_care()
  end subroutine take_noise

  !> A modulus has a kink at zero, which would spoil differences and pass for noise. In a batch
  !> round a point where the value is c, it gives way to its tangent Re(z conj(c))/|c|.
  pure function without_kinks(self, batch, centre) result(smooth)
    class(sampler), intent(in) :: self
    real(wp), intent(in) :: batch(:), centre(:)
    real(wp) :: smooth(size(batch))
    integer :: i, at

    smooth = batch
    associate (k => self%options%moduli)
      do i = 1, k
        do at = i, size(batch), size(centre)
          smooth(at) = 2*sum(batch([at + k, at + 2*k])* &
                             (2*centre([i + k, i + 2*k])/max(centre(i), tiny(eps))))
        end do
      end do
    end associate
  end function without_kinks

end module spona_sampling
