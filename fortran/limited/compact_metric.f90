!> Limited-memory BFGS in the compact form of Byrd, Nocedal and Schnabel (1994):
!>
!>   B = diag(b) - W inverse(K) W',   W = [Y, diag(b) S],   K = [-E, L'; L, S' diag(b) S],
!>
!> where S and Y hold the last steps and changes of gradient, E = diag(s_i'y_i), and L has s_i'y_j
!> wherever pair i is newer than pair j. The diagonal b is that of a BFGS update of the last one,
!> rescaled at each step (Gilbert and Lemarechal 1989), so that it learns the variables' units.
module spona_compact_metric
  use spona_damping, only: damping_weight, least_curvature
  use spona_gram, only: add_gram
  use spona_kinds, only: is_finite, wp
  use spona_lu, only: factor_lu, solve_lu
  use spona_products, only: add_columns, dot_columns
  use spona_status, only: interrupt_watch
  implicit none (type, external)
  private
  public :: compact_metric

  integer, parameter :: memory = 10
  integer, parameter, public :: w_columns = 2*memory

  !> The caller holds W, so that it can keep other columns beside it. Unused columns are zero.
  type :: compact_metric
    private
    real(wp), allocatable, public :: b(:)
    real(wp), public :: k(w_columns, w_columns) = 0
    real(wp) :: factored(w_columns, w_columns) = 0
    integer :: swaps(w_columns) = 0
    real(wp) :: products(memory, memory) = 0  !< s_i'y_j
    integer :: born(memory) = 0               !< the number of the update that made each pair, or 0
  contains
    procedure :: forget, times, update
  end type compact_metric

contains

  subroutine forget(self, w)
    class(compact_metric), intent(inout) :: self
    real(wp), intent(out), contiguous :: w(:, :)

    w = 0
    self%born = 0
    call build_middle(self, w)
  end subroutine forget

  !> B s.
  function times(self, w, s) result(product)
    class(compact_metric), intent(in) :: self
    real(wp), intent(in), contiguous :: w(:, :), s(:)
    real(wp), allocatable :: product(:)
    real(wp) :: p(w_columns)

    call dot_columns(size(s), w_columns, w, size(s), s, p)
    call solve_lu(w_columns, self%factored, self%swaps, p)
    product = self%b*s
    call add_columns(size(s), w_columns, -1.0_wp, w, size(s), p, product)
  end function times

  !> Over the step s the Lagrangian's gradient changed by `change`.
  subroutine update(self, w, s, change, softest)
    class(compact_metric), intent(inout) :: self
    real(wp), intent(inout), contiguous :: w(:, :)
    real(wp), intent(in), contiguous :: s(:), change(:)
    real(wp), intent(in) :: softest(:)  !< a lower limit on b
    real(wp), allocatable :: y(:), growth(:)
    real(wp) :: expected, seen, theta
    integer :: i, slot

    allocate (y, source=self%times(w, s))
    expected = sum(s*y)
    seen = sum(s*change)
    if (.not. (expected > 0 .and. is_finite(expected + seen))) return
    if (seen <= 0) then
      y = least_curvature*y
    else
      theta = 1
      if (any(self%born > 0)) theta = damping_weight(seen, expected, least_curvature)
      y = theta*change + (1 - theta)*y
    end if
    seen = sum(s*y)
    ! Variables that a bound held say nothing of the curvature among the others.
    theta = sum(y**2/self%b, abs(s) > 0)/seen
    growth = theta*(1 - self%b*s**2/sum(self%b*s**2)) + merge(y**2/self%b/seen, 0.0_wp, abs(s) > 0)
    growth = max(growth, softest/self%b)
    if (.not. all(growth*self%b > tiny(seen) .and. is_finite(growth*self%b))) return
    self%b = growth*self%b
    slot = minloc(self%born, 1)
    self%born(slot) = maxval(self%born) + 1
    do i = 1, memory
      if (self%born(i) > 0) w(:, memory + i) = growth*w(:, memory + i)
    end do
    w(:, slot) = y
    w(:, memory + slot) = self%b*s
    call dot_columns(size(s), memory, w, size(s), s, self%k(:memory, 1))
    self%products(slot, :) = self%k(:memory, 1)
    call build_middle(self, w)
  end subroutine update

  !> Form and factor K. If the steps are so nearly parallel that it is singular, they are forgotten.
  recursive subroutine build_middle(self, w)
    type(compact_metric), intent(inout) :: self
    real(wp), intent(inout), contiguous :: w(:, :)
    real(wp) :: corner(memory, memory)
    type(interrupt_watch) :: unwatched
    logical :: is_done
    integer :: i

    corner = 0
    if (any(self%born > 0)) call add_gram(w(:, memory + 1:), 1/self%b, corner)
    self%k = 0
    self%k(memory + 1:, memory + 1:) = corner
    do i = 1, memory
      self%k(i, i) = merge(-self%products(i, i), 1.0_wp, self%born(i) > 0)
      if (self%born(i) == 0) self%k(memory + i, memory + i) = 1
      where (self%born > 0 .and. self%born < self%born(i)) self%k(memory + i, :memory) = &
          self%products(i, :)
      self%k(:memory, memory + i) = self%k(memory + i, :memory)
    end do
    self%factored = self%k
    call factor_lu(w_columns, self%factored, 0.0_wp, self%swaps, unwatched, is_done)
    if (.not. is_done) call self%forget(w)
  end subroutine build_middle

end module spona_compact_metric
