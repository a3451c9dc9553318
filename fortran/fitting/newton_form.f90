!> Polynomials in Newton's form,  c_0 + s_0 (t - t_0) (c_1 + s_1 (t - t_1) (c_2 + ...)).
!>
!> Their roots come from the iteration of Ehrlich and Aberth,
!>   z_i <- z_i - 1 / (p'(z_i) / p(z_i) - sum over j /= i of 1 / (z_i - z_j)).
!> It needs only values, so a root is as accurate as the form is near it. The eigenvalues of a
!> companion matrix would all share one absolute error, which swamps roots that crowd zero.
!>
!> O. Aberth, Iteration methods for finding all zeros of a polynomial simultaneously, Mathematics
!> of Computation 27 (1973), 339-344.
module spona_newton_form
  use spona_kinds, only: eps, wp
  implicit none (type, external)
  private
  public :: newton_sums, newton_roots

  integer, parameter :: most_sweeps = 400
  real(wp), parameter :: golden_angle = 2.399963229728653_wp  !< no two starts lie the same way

contains

  !> `sizes` are the sums of the terms' moduli. An even form has s_k**2 (t**2 - t_k**2) as factors.
  pure subroutine newton_sums(c, nodes, scales, is_even, t, values, sizes)
    real(wp), intent(in), contiguous :: c(:), nodes(:), scales(:), t(:)
    logical, intent(in) :: is_even
    real(wp), intent(out), contiguous :: values(:), sizes(:)
    real(wp) :: factor
    integer :: i, k

    values = c(size(c))
    sizes = abs(c(size(c)))
    do k = size(c) - 1, 1, -1
      do i = 1, size(t)
        factor = (t(i) - nodes(k))*scales(k)
        if (is_even) factor = factor*((t(i) + nodes(k))*scales(k))
        values(i) = values(i)*factor + c(k)
        sizes(i) = sizes(i)*abs(factor) + abs(c(k))
      end do
    end do
  end subroutine newton_sums

  !> Leja's nodes are spread as the roots are, so each root starts beside one.
  pure subroutine newton_roots(c, nodes, scales, roots)
    real(wp), intent(in) :: c(:), nodes(:), scales(:)
    complex(wp), intent(out) :: roots(:)
    logical :: is_settled(size(roots))
    complex(wp) :: value, slope, step
    real(wp) :: terms, room
    integer :: sweep, i

    do i = 1, size(roots)
      room = minval(abs(nodes - nodes(i)), abs(nodes - nodes(i)) > 0)
      if (.not. any(abs(nodes - nodes(i)) > 0)) room = 1/scales(i)
      roots(i) = nodes(i) + room*exp(cmplx(0, golden_angle*i, wp))
    end do
    is_settled = .false.
    do sweep = 1, most_sweeps
      do i = 1, size(roots)
        if (is_settled(i)) cycle
        call evaluate(c, nodes, scales, roots(i), value, slope, terms)
        is_settled(i) = .not. abs(value) > 0
        if (is_settled(i)) cycle
        step = 1/(slope/value - sum(1/(roots(i) - roots(:i - 1))) - &
                  sum(1/(roots(i) - roots(i + 1:))))
        if (abs(step) < huge(terms)) roots(i) = roots(i) - step
        is_settled(i) = abs(value) <= 4*eps*terms .or. abs(step) <= eps*abs(roots(i))
      end do
      if (all(is_settled)) return
    end do
  end subroutine newton_roots

  !> The value, the slope and the sum of the terms' moduli, all times one factor against overflow.
  pure subroutine evaluate(c, nodes, scales, z, value, slope, terms)
    real(wp), intent(in) :: c(:), nodes(:), scales(:)
    complex(wp), intent(in) :: z
    complex(wp), intent(out) :: value, slope
    real(wp), intent(out) :: terms
    complex(wp) :: factor
    real(wp) :: common_factor, shrink
    integer :: k

    common_factor = 1/maxval(abs(c))
    value = common_factor*c(size(c))
    slope = 0
    terms = abs(value)
    do k = size(c) - 1, 1, -1
      factor = (z - nodes(k))*scales(k)
      slope = slope*factor + value*scales(k)
      value = value*factor + common_factor*c(k)
      terms = terms*abs(factor) + common_factor*abs(c(k))
      shrink = 1/max(terms, 1.0_wp)
      slope = shrink*slope
      value = shrink*value
      terms = shrink*terms
      common_factor = shrink*common_factor
    end do
  end subroutine evaluate

end module spona_newton_form
