!> A quadratic minimax problem with many bounded variables and few rows, solved in its dual:
!>
!>   minimise  (s - centre)' inverse(D) (s - centre) / 2 + max(v_i, i <= m)
!>   subject to  floor <= v_j <= ceiling for j > m,  and  lower <= s <= upper,
!>
!> for the row values v = c + G's and a diagonal D. Given multipliers u, the best s is
!> centre - D G u, clipped to its bounds. The dual function is concave and piecewise quadratic, with
!> the Hessian -G'DG summed over the variables that are not clipped. Newton's method maximises it,
!> and each step is a small problem of the form of Luksan 1986, with one variable for each row.
module spona_few_rows
  use spona_cholesky, only: factor_cholesky
  use spona_dual_method, only: dual_solver
  use spona_gram, only: add_gram
  use spona_kinds, only: eps, infinity, is_finite, wp
  use spona_minimax_qp, only: set_minimax_rows
  use spona_products, only: add_columns, dot_columns
  use spona_solution, only: prepare, qp_controls, qp_solution
  use spona_status, only: converged, infeasible, interrupt_watch, interrupted, stalled
  implicit none (type, external)
  private
  public :: few_rows

  !> The weight of the proximal term |u - u_old|**2 that keeps a Newton step finite, relative to
  !> each row's own G'DG. It does not move the solution.
  real(wp), parameter :: proximal = 1.0e-13_wp
  real(wp), parameter :: flat_enough = 1.0e-3_wp  !< a line search's last slope, over its first
  integer, parameter :: most_steps = 200, most_cuts = 80

  type :: few_rows
    logical, allocatable :: absolute(:)  !< of the m functions; there may be none
    real(wp), allocatable :: c(:), floor(:), ceiling(:)
    real(wp), allocatable :: u(:)        !< the multipliers: a guess, and then the solution
    real(wp), allocatable :: scale(:)    !< the diagonal of G'DG over all variables
    type(interrupt_watch) :: watch
  contains
    procedure :: solve, solve_for_gram
  end type few_rows

contains

  subroutine solve(self, g, d, centre, lower, upper, s, status)
    class(few_rows), intent(inout) :: self
    real(wp), intent(in), contiguous :: g(:, :)
    real(wp), intent(in) :: d(:), centre(:), lower(:), upper(:)
    real(wp), intent(out), contiguous :: s(:)
    integer, intent(out) :: status
    real(wp), allocatable :: free(:), rate(:), weight(:), new_weight(:), gram(:, :), v(:), next(:)
    real(wp) :: t
    integer :: n, q, i, step, settled

    n = size(d)
    q = size(self%c)
    allocate (rate(n), weight(n), new_weight(n), gram(q, q), v(q), source=0.0_wp)
    self%scale = [(sum(d*g(:, i)**2), i=1, q)]
    call add_columns(n, q, -1.0_wp, g, n, self%u, rate)
    free = centre + d*rate  ! s before it is clipped
    settled = 0
    t = 0
    do step = 1, most_steps
      s = min(max(free, lower), upper)
      new_weight = merge(d, 0.0_wp, free > lower .and. free < upper)
      ! A full step that clips no other variable is exact. One more takes out its rounding.
      settled = merge(settled + 1, 0, t >= 1 .and. .not. any(abs(new_weight - weight) > 0))
      status = converged
      if (settled == 2) return
      call add_gram(g, new_weight - weight, gram)
      weight = new_weight
      call dot_columns(n, q, g, n, s, v)
      v = self%c + v
      call self%solve_for_gram(gram, v + matmul(gram, self%u), next, status)
      call self%watch%spend(real(n, wp)*q**2)
      if (self%watch%fired) status = interrupted
      if (status /= converged) return
      rate = 0
      call add_columns(n, q, -1.0_wp, g, n, next - self%u, rate)
      if (is_refuted(self, next - self%u, v, rate, s, lower, upper)) status = infeasible
      if (status /= converged) return
      t = best_share(self, next - self%u, v, free, d*rate, rate, s, lower, upper)
      self%u = merge(next, self%u + t*(next - self%u), t >= 1)
      free = free + t*d*rate
    end do
    status = merge(stalled, infeasible, all(is_finite(free)) .and. is_within(self, v))
  end subroutine solve

  pure logical function is_within(self, v)
    type(few_rows), intent(in) :: self
    real(wp), intent(in) :: v(:)

    associate (w => v(size(self%absolute) + 1:))
      is_within = all(w >= self%floor .and. w <= self%ceiling)
    end associate
  end function is_within

  !> The multipliers u for which the row values are c - gram u, and are as the problem requires.
  !> With gram = R'R that is the dual of: minimise w'w / 2 + max(c_i + R_i'w), within the limits on
  !> c + R'w.
  subroutine solve_for_gram(self, gram, c, u, status)
    class(few_rows), intent(inout) :: self
    real(wp), intent(in) :: gram(:, :), c(:)
    real(wp), allocatable, intent(out) :: u(:)
    integer, intent(out) :: status
    real(wp), allocatable, target :: root(:, :), rows(:, :)
    real(wp) :: shift(size(c)), shifted(size(c)), every(2*size(c) + 1)
    type(dual_solver) :: solver
    type(qp_solution) :: unused
    integer :: q, m, i, first

    q = size(c)
    m = size(self%absolute)
    allocate (root(q, q), rows(q, 0:q), source=0.0_wp)
    shift = proximal*max(self%scale, [(gram(i, i), i=1, q)], sqrt(tiny(eps)))
    do i = 1, 6
      call factor_cholesky(q, gram, shift, .false., root, self%watch, status)
      if (status == converged .or. status == interrupted) exit
      shift = 100*shift
      status = stalled
    end do
    if (status /= converged) return
    do i = 1, q
      rows(:i, i) = root(i, :i)
    end do
    ! Without functions, row 0 stands in for them.
    first = min(m, 1)
    call prepare(solver, q, max(m, 1), q - m, max(m, 1), .false., qp_controls(watch=self%watch), &
                 unused)
    status = unused%status
    if (status /= converged) return
    shifted = c + shift*self%u
    call set_minimax_rows(solver, [spread(0.0_wp, 1, 1 - first), shifted(:m)], rows(:, first:m), &
                          [spread(.false., 1, 1 - first), self%absolute], rows(:, m + 1:), &
                          [self%floor - shifted(m + 1:), spread(-infinity, 1, q)], &
                          [self%ceiling - shifted(m + 1:), spread(infinity, 1, q)])
    call solver%restart()
    status = solver%status
    if (status /= converged) return
    call solver%get_multipliers(every(first + 1:))
    u = every(2:q + 1)
  end subroutine solve_for_gram

  !> Whether the change du of the multipliers, for which G du = -rate, proves that no s within its
  !> bounds meets the constraints: du'v then exceeds what their limits allow, at every such s.
  pure logical function is_refuted(self, du, v, rate, s, lower, upper)
    type(few_rows), intent(in) :: self
    real(wp), intent(in) :: du(:), v(:), rate(:), s(:), lower(:), upper(:)
    real(wp) :: excess
    integer :: i, m

    m = size(self%absolute)
    is_refuted = .false.
    ! The functions' multipliers are bounded, so they may have no share in the proof.
    if (sum(abs(du(:m))*sqrt(self%scale(:m))) > &
        sqrt(eps)*sum(abs(du(m + 1:))*sqrt(self%scale(m + 1:)))) return
    excess = 0
    do i = m + 1, size(du)
      if (du(i) > 0) excess = excess + du(i)*(v(i) - self%ceiling(i - m))
      if (du(i) < 0) excess = excess + du(i)*(v(i) - self%floor(i - m))
    end do
    if (.not. excess > 0) return
    is_refuted = excess > (1 + sqrt(eps))*sum(abs(rate)*merge(upper - s, s - lower, rate > 0), &
                                              abs(rate) > 0) + &
                 sqrt(eps)*sum(abs(du)*(abs(v) + abs(self%c))) + sqrt(eps)*sum(abs(rate*s))
  end function is_refuted

  !> The share t of the step du at which the dual function is greatest. Its slope falls with t, and
  !> is piecewise linear, so Newton's method is used within a bracket.
  pure real(wp) function best_share(self, du, v, free, speed, rate, s, lower, upper) result(t)
    type(few_rows), intent(in) :: self
    real(wp), intent(in) :: du(:), v(:), free(:), speed(:), rate(:), s(:), lower(:), upper(:)
    real(wp) :: slope, bend, first, low, high, moved
    integer :: cut, j

    first = slope_of_rows(self, du, v, 0.0_wp)
    low = 0
    high = 1
    t = 1
    if (.not. first > 0) return  ! the step is rounding
    do cut = 1, most_cuts
      slope = slope_of_rows(self, du, v, t)
      bend = 0
      do j = 1, size(s)
        moved = free(j) + t*speed(j)
        if (moved > lower(j) .and. moved < upper(j)) bend = bend + rate(j)*speed(j)
        slope = slope - rate(j)*(min(max(moved, lower(j)), upper(j)) - s(j))
      end do
      if (abs(slope) <= flat_enough*first .or. (slope > 0 .and. t >= 1)) return
      if (cut == 1 .and. .not. any(free > lower .neqv. free + speed > lower) .and. &
          .not. any(free < upper .neqv. free + speed < upper)) return
      if (slope > 0) low = t
      if (slope < 0) high = t
      if (abs(slope) < bend) t = t + slope/bend
      if (.not. (t > low .and. t < high)) t = merge(sqrt(low*high), high/100, low > 0)
    end do
  end function best_share

  !> du'v, less the limits that the multipliers point to just after u + t du, or at t = 1 just
  !> before.
  pure real(wp) function slope_of_rows(self, du, v, t) result(slope)
    type(few_rows), intent(in) :: self
    real(wp), intent(in) :: du(:), v(:), t
    real(wp) :: u
    integer :: i, m

    m = size(self%absolute)
    slope = sum(du(:m)*v(:m))
    do i = m + 1, size(du)
      if (.not. abs(du(i)) > 0) cycle
      u = self%u(i) + t*du(i)
      if (.not. abs(u) > 0) u = merge(-du(i), du(i), t > 0)
      slope = slope + du(i)*(v(i) - merge(self%ceiling(i - m), self%floor(i - m), u > 0))
    end do
  end function slope_of_rows

end module spona_few_rows
