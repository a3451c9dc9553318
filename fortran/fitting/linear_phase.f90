!> The amplitude of a linear-phase filter, and its levelled solution on a reference in O(n**2).
!>
!> A(f) = sum of c_k wave(2 pi (k + offset) f) = Q(f) P(x), where the wave is cos or sin, Q is the
!> first term, x = cos 2 pi f, and P is a polynomial of degree n - 1. On n + 1 frequencies with the
!> barycentric weights b_i = 1 / prod(x_i - x_j), the equations w_i (A - d_i) = (-1)**i h give
!>   h = -sum(b_i d_i / Q_i) / sum(b_i (-1)**i / (w_i Q_i)).
!> P is interpolated to evenly spaced frequencies, whose transform is c. Between the bands that
!> interpolation magnifies rounding by about 1 / h, so the solution is refined from its residual.
!>
!> S.-I. Filip, A robust and scalable implementation of the Parks-McClellan algorithm for designing
!> FIR filters, ACM Transactions on Mathematical Software 43 (2016), article 7.
module spona_linear_phase
  use spona_clenshaw, only: clenshaw_sums
  use spona_kinds, only: wp
  implicit none (type, external)
  private
  public :: wave_family, amplitudes, level_filter, leja_frequencies

  real(wp), parameter :: pi = acos(-1.0_wp)
  integer, parameter :: most_refinements = 12
  integer, parameter :: safe_factors = 16  !< so many differences of cosines cannot underflow

  type :: wave_family
    integer :: half_offset  !< twice the offset: 0, 1 or 2
    logical :: is_sine
  end type wave_family

contains

  elemental real(wp) function first_wave(waves, f)
    type(wave_family), intent(in) :: waves
    real(wp), intent(in) :: f

    if (waves%is_sine) then
      first_wave = sin(pi*waves%half_offset*f)
    else if (waves%half_offset == 0) then
      first_wave = 1
    else
      first_wave = cos(pi*f)
    end if
  end function first_wave

  pure function amplitudes(waves, c, f) result(a)
    type(wave_family), intent(in) :: waves
    real(wp), intent(in), contiguous :: c(:), f(:)
    real(wp), allocatable :: a(:), x(:), b1(:)

    allocate (a(size(f)), x(size(f)), b1(size(f)))
    x = cos(2*pi*f)
    call clenshaw_sums(c, x, a, b1)
    if (waves%half_offset == 0) a = a - b1*x
    if (waves%half_offset == 1) a = merge(a + b1, a - b1, waves%is_sine)
    a = a*first_wave(waves, f)
  end function amplitudes

  !> The weighted errors at f, which ascend, are +level and -level in turn, to within `residual`.
  !> The refinement ends when that is below `share` of the level, or stops falling.
  pure subroutine level_filter(waves, f, gains, weights, share, c, level, residual)
    type(wave_family), intent(in) :: waves
    real(wp), intent(in), contiguous :: f(:), gains(:), weights(:)
    real(wp), intent(in) :: share
    real(wp), intent(out), contiguous :: c(:)
    real(wp), intent(out) :: level, residual
    real(wp), dimension(size(f)) :: x, q, b, signs, misses, even, finite
    real(wp) :: trial(size(c)), change
    integer :: round, i

    x = cos(2*pi*f)
    finite = min(weights, maxval(weights, weights <= huge(weights)))
    q = first_wave(waves, f)
    b = barycentric_weights(x)
    signs = [(merge(1, -1, mod(i, 2) == 0), i=1, size(f))]
    even = [((i - 0.5_wp)/(2*size(f)), i=1, size(f))]
    c = 0
    level = 0
    residual = huge(level)
    misses = gains
    do round = 1, most_refinements
      change = -sum(b*misses/q)/sum(b*signs/(weights*q))
      misses = interpolated(x, b, (misses + change*signs/weights)/q, cos(2*pi*even))
      trial = c + transform(waves, misses*first_wave(waves, even))
      misses = gains + (level + change)*signs/weights - amplitudes(waves, trial, f)
      if (.not. all(abs(finite*misses) < residual/2)) exit
      c = trial
      level = level + change
      residual = maxval(abs(finite*misses))
      if (residual <= share*abs(level)) exit
    end do
    level = abs(level)
  end subroutine level_filter

  !> Up to a common factor. The exponents are kept apart, since the products leave the range.
  pure function barycentric_weights(x) result(b)
    real(wp), intent(in), contiguous :: x(:)
    real(wp) :: b(size(x))
    integer :: exponents(size(x)), j

    b = 1
    exponents = 0
    do j = 1, size(x)
      b(:j - 1) = b(:j - 1)*(x(:j - 1) - x(j))
      b(j + 1:) = b(j + 1:)*(x(j + 1:) - x(j))
      if (mod(j, safe_factors) /= 0 .and. j < size(x)) cycle
      if (.not. all(abs(b) <= huge(b))) return
      exponents = exponents + exponent(b)
      b = fraction(b)
    end do
    b = scale(1/b, minval(exponents) - exponents)
  end function barycentric_weights

  pure function interpolated(x, b, values, at) result(p)
    real(wp), intent(in), contiguous :: x(:), b(:), values(:), at(:)
    real(wp) :: p(size(at)), below(size(at)), term
    integer :: i, j

    p = 0
    below = 0
    do j = 1, size(x)
      do i = 1, size(at)
        term = b(j)/(at(i) - x(j))
        p(i) = p(i) + term*values(j)
        below(i) = below(i) + term
      end do
    end do
    p = p/below
    do i = 1, size(at)
      if (.not. abs(p(i)) <= huge(term)) p(i) = values(minloc(abs(x - at(i)), 1))  ! at a node
    end do
  end function interpolated

  !> c from the amplitudes at the m frequencies (j + 1/2) / 2m, on which the waves are orthogonal.
  pure function transform(waves, a) result(c)
    type(wave_family), intent(in) :: waves
    real(wp), intent(in), contiguous :: a(:)
    real(wp) :: c(size(a) - 1)
    integer :: k

    c = [((k + waves%half_offset/2.0_wp)/(2*size(a)), k=0, size(c) - 1)]
    c = amplitudes(wave_family(1, waves%is_sine), a, c)*2/size(a)
    if (waves%half_offset == 0) c(1) = c(1)/2
  end function transform

  !> Leja's points among f: each maximises w Q times the product of its distances in x from those
  !> before. They share out among the bands as the peaks of the best filter do, give or take a few.
  pure subroutine leja_frequencies(waves, f, weights, places)
    type(wave_family), intent(in) :: waves
    real(wp), intent(in), contiguous :: f(:), weights(:)
    integer, intent(out) :: places(:)
    real(wp), allocatable :: x(:), products(:)
    real(wp) :: node, factor
    integer :: k

    allocate (x(size(f)), products(size(f)))
    x = cos(2*pi*f)
    products = abs(weights*first_wave(waves, f))
    do k = 1, size(places)
      places(k) = maxloc(products, 1)
      node = x(places(k))
      factor = 1/max(products(places(k)), tiny(node))
      products = factor*products*abs(x - node)
    end do
  end subroutine leja_frequencies

end module spona_linear_phase
