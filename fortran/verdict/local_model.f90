!> The quadratic model of a problem at a point, in the coordinates t of a step s = T t:
!>
!>   minimise  max(f_i + g_i'T t) + (t - o)'P (t - o) / 2   over the linearised constraints.
!>
!> Along the measured columns, P = |H| + resolution I, and a column that could not be made longer
!> adds the threshold. So a flat direction needs no ruling of its own: it promises a fall if its
!> slope shows over its whole length. Along the other columns, the curvature is taken as one unit.
!>
!> With o = 0 the solution is Newton's step, and its value is the fall that the point promises.
!> With o = v - inverse(P) H v, it minimises the true quadratic with its concave part linearised at
!> v. Repeating that is a power iteration, which finds negative curvature within the feasible cone.
module spona_local_model
  use spona_candidate, only: candidate
  use spona_gradient_errors, only: error_margin
  use spona_hessian, only: measured_hessian
  use spona_kinds, only: eps, infinity, wp
  use spona_lagrangian, only: complementarity_gap, lagrangian_gradient, region_gradient
  use spona_metric, only: factored_metric
  use spona_problem, only: minimax_problem
  use spona_products, only: add_product
  use spona_split_basis, only: split_basis
  use spona_status, only: converged, interrupt_watch, out_of_memory, running, stalled
  use spona_subproblem, only: subproblem
  implicit none (type, external)
  private
  public :: local_model

  integer, parameter :: power_iterations = 4
  real(wp), parameter :: rounding = 1.0e3_wp*eps

  type :: local_model
    private
    integer, public :: status = running
    !> The last solution, and F's first-order change over it. `bend` is t'Pt after `solve`, and t'Ht
    !> after `seek_way_down`. After `aim_at`, the caller sets it.
    real(wp), allocatable, public :: t(:)
    real(wp), public :: level = 0, bend = 0
    real(wp), public :: fall = infinity  !< that Newton's step promises, or a bound on that
    type(factored_metric) :: metric      !< of P
    type(subproblem), allocatable :: qp
    real(wp), allocatable :: origin(:)
  contains
    procedure :: define, solve, aim_at, seek_way_down, correction, step, multipliers
  end type local_model

contains

  !> `fall` becomes a bound from duality: the gap of the multipliers, plus r'inverse(P) r / 2 for
  !> the gradient r of their Lagrangian. At most minima that makes the program unnecessary.
  subroutine define(self, problem, at, basis, watch, hessian)
    class(local_model), intent(out) :: self
    type(minimax_problem), intent(in) :: problem
    type(candidate), intent(in) :: at
    type(split_basis), intent(in) :: basis
    type(interrupt_watch), intent(inout) :: watch
    type(measured_hessian), intent(in), optional :: hessian
    real(wp), allocatable :: p(:, :)
    real(wp) :: r(problem%n), scaled(problem%n), linear(problem%n)
    integer :: j, k, stat

    self%status = out_of_memory
    allocate (p(problem%n, problem%n), self%origin(problem%n), source=0.0_wp, stat=stat)
    if (stat == 0) call self%metric%reserve(problem%n, .true., stat)
    if (stat /= 0) return
    r = matmul(lagrangian_gradient(problem, at%multipliers), basis%columns)
    linear = region_gradient(problem, at%multipliers)
    k = merge(basis%loose, 0, present(hessian))
    if (k > 0) p(:k, :k) = hessian%absolute()
    do j = 1, problem%n
      if (is_measured(j, hessian)) then
        p(j, j) = p(j, j) + max(merge(at%threshold, at%resolution, hessian%is_limited(j)), &
                                rounding*maxval(abs(hessian%eigenvalues)))  ! so that P has factors
        r(j) = at%lagrangian_change(hessian%slopes(:, j)) + sum(linear*basis%columns(:, j))
      else
        p(j, j) = at%unit
      end if
    end do
    call self%metric%set_inverse_of(p, watch, self%status)
    if (self%status /= converged) return
    call self%metric%scale_gradients(1, r, scaled, problem%n)
    self%fall = complementarity_gap(problem, at%multipliers) + sum(scaled**2)/2
  end subroutine define

  pure logical function is_measured(j, hessian)
    integer, intent(in) :: j
    type(measured_hessian), intent(in), optional :: hessian

    is_measured = present(hessian)
    if (is_measured) is_measured = j <= size(hessian%is_measured)
    if (is_measured) is_measured = hessian%is_measured(j)
  end function is_measured

  !> Find Newton's step. This must come before any other solution.
  subroutine solve(self, problem, at, basis, watch, hessian)
    class(local_model), intent(inout), target :: self
    type(minimax_problem), intent(in) :: problem
    type(candidate), intent(in) :: at
    type(split_basis), intent(in) :: basis
    type(interrupt_watch), intent(in) :: watch
    type(measured_hessian), intent(in), optional :: hessian
    real(wp), allocatable :: slopes(:, :)
    real(wp) :: gain
    integer :: i, j, stat

    if (self%status /= converged) return
    self%status = out_of_memory
    associate (n => problem%n, rows => problem%m + problem%p, t => basis%columns)
      allocate (self%qp)
      allocate (slopes(n, rows), source=0.0_wp, stat=stat)
      if (stat == 0) call self%qp%change_basis(problem, t, .true., watch, stat)
      if (stat /= 0) return
      call add_product("TN", n, rows, n, 1.0_wp, t, n, problem%g, n, slopes, n)
      do j = 1, n
        gain = at%errors%gain_along(t(:, j))
        if (is_measured(j, hessian)) then
          slopes(j, :) = hessian%slopes(:, j)
          gain = min(gain, 1.0_wp)
        end if
        ! A constraint's slope counts as zero within its error. Otherwise constraints that depend
        ! on each other would seem not to, and would get huge multipliers.
        do i = problem%m + 1, rows
          if (abs(slopes(j, i)) <= error_margin*gain*at%errors%of_row(i) + &
              rounding*sum(abs(problem%g(:, i)*t(:, j)))) slopes(j, i) = 0
        end do
      end do
    end associate
    call self%qp%take_slopes(slopes)
    self%qp%metric = self%metric
    call self%qp%linearise(problem, problem%now%f, problem%excess(problem%now))
    call self%qp%solve_from(problem, at%multipliers)
    call take_solution(self)
    self%fall = infinity
    if (self%status /= converged) return
    ! From huge first multipliers, rounding can leave the program with none that bound F at all.
    if (complementarity_gap(problem, self%multipliers(problem)) >= infinity) self%status = stalled
    if (self%status /= converged) return
    self%bend = sum(self%qp%scaled**2)
    self%fall = max(0.0_wp, -self%level - self%bend/2)
  end subroutine solve

  subroutine take_solution(self)
    type(local_model), intent(inout) :: self

    self%status = self%qp%status
    self%t = self%origin + self%qp%t
    self%level = self%qp%level
  end subroutine take_solution

  !> Solve with the origin at this combination of the first columns. That finds the nearest step
  !> that raises neither F nor a constraint, to first order.
  subroutine aim_at(self, problem, origin)
    class(local_model), intent(inout), target :: self
    type(minimax_problem), intent(in) :: problem
    real(wp), intent(in) :: origin(:)

    self%origin = 0
    self%origin(:size(origin)) = origin
    call self%qp%linearise(problem, problem%now%f, problem%excess(problem%now), self%origin)
    call self%qp%solve()
    call take_solution(self)
  end subroutine aim_at

  subroutine seek_way_down(self, problem, h, start)
    class(local_model), intent(inout), target :: self
    type(minimax_problem), intent(in) :: problem
    real(wp), intent(in) :: h(:, :), start(:)  !< H, and a unit vector of negative curvature
    real(wp) :: v(problem%n), scaled(problem%n), pull(problem%n)
    integer :: iteration, k

    k = size(start)
    v = 0
    v(:k) = start
    do iteration = 1, power_iterations
      pull = 0
      pull(:k) = matmul(h, v(:k))
      call self%metric%scale_gradients(1, pull, scaled, problem%n)
      pull = 0
      call self%metric%unscale_step(scaled, pull)
      call self%aim_at(problem, v - pull)
      if (self%status /= converged) return
      v(:k) = self%t(:k)/max(norm2(self%t(:k)), tiny(eps))
    end do
    self%bend = sum(self%t(:k)*matmul(h, self%t(:k)))
  end subroutine seek_way_down

  !> How the last solution changes when the model is told that the rows have the values f at the
  !> step t. That returns the active rows to their predicted values, and descends no further. It is
  !> zero if the program fails.
  function correction(self, problem, t, f) result(change)
    class(local_model), intent(inout), target :: self
    type(minimax_problem), intent(in) :: problem
    real(wp), intent(in) :: t(:), f(:)
    real(wp) :: change(problem%n)

    call self%qp%linearise(problem, f - self%qp%changes(t), problem%excess(problem%now), &
                           self%origin)
    call self%qp%solve()
    change = 0
    if (self%qp%status == converged) change = self%origin + self%qp%t - self%t
  end function correction

  !> T t.
  function step(self, t)
    class(local_model), intent(in) :: self
    real(wp), intent(in) :: t(:)
    real(wp) :: step(size(t))

    step = self%qp%step(t)
  end function step

  !> Those of Newton's step, straight after `solve`.
  function multipliers(self, problem)
    class(local_model), intent(in) :: self
    type(minimax_problem), intent(in) :: problem
    real(wp), allocatable :: multipliers(:)

    multipliers = self%qp%multipliers(problem)
  end function multipliers

end module spona_local_model
