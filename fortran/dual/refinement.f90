!> Iterative refinement of a basic solution on the true data.
!>
!> Pivots work in the metric's coordinates, and drift. Here slacks and the gradient are computed
!> from the rows and the Hessian themselves, and Newton's method removes them.
module spona_refinement
  use spona_basis, only: dual_basis
  use spona_kinds, only: eps, is_finite, wp
  use spona_metric, only: diagonal
  use spona_products, only: add_columns, dot, dot_columns, norm
  implicit none (type, external)
  private
  public :: refined_basis

  real(wp), parameter :: tight_slack = 4*eps      !< of its terms, for an active side
  real(wp), parameter :: stationary_residual = 100*eps  !< of the multipliers and of t
  !> After a correction below this share of t, a second one could change nothing.
  real(wp), parameter :: small_correction = 1.0e-6_wp
  integer, parameter :: most_refinements = 4

  type, extends(dual_basis) :: refined_basis
  contains
    procedure :: settle, is_stationary, hessian_product, correct
  end type refined_basis

contains

  !> Refine the base point until the active sides hold to rounding, with no negative multiplier.
  !> Stationarity is refined only if `thorough`, because that stirs x at the level of rounding.
  subroutine settle(self, thorough, tolerance)
    class(refined_basis), intent(inout) :: self
    logical, intent(in) :: thorough
    real(wp), intent(in) :: tolerance  !< of a negative multiplier, relative to all of them
    real(wp), dimension(self%pool%height) :: slacks, residual, feasible_u
    logical :: stationary, tight
    integer :: pass, j

    stationary = .not. thorough
    do pass = 1, most_refinements + 1
      tight = .true.
      do j = 1, self%factor%size
        call self%measure(self%place(j), self%rows%side_product(self%side_of(j), self%x))
        slacks(j) = self%pool%entry(self%place(j))%slack
        tight = tight .and. abs(slacks(j)) <= tight_slack*self%pool%entry(self%place(j))%terms
      end do
      if (pass > most_refinements .or. (tight .and. stationary)) exit
      feasible_u(:self%factor%size) = self%u(:self%factor%size)
      if (stationary) then
        call correct(self, slacks)
      else
        call dual_residual(self, residual)
        call correct(self, slacks, residual)
      end if
      call drop_negative_multipliers(self, feasible_u, tolerance)
      stationary = stationary .or. pass > 1 .or. &
                   norm(self%rows%n, self%y) <= small_correction*norm(self%rows%n, self%t)
      call self%take_move()
      if (.not. is_finite(self%longest_move)) exit
    end do
  end subroutine settle

  !> To the rounding of the multipliers and of t; and if `lenient`, to that of P x as well, which an
  !> ill-conditioned metric magnifies.
  logical function is_stationary(self, lenient)
    class(refined_basis), intent(in) :: self
    logical, intent(in) :: lenient
    real(wp) :: residual(self%pool%height), root(self%rows%n), noise
    integer :: j

    call dual_residual(self, residual)
    noise = stationary_residual*(sum(abs(self%u(:self%factor%size))) + norm(self%rows%n, self%t))
    if (lenient .and. associated(self%hessian)) then
      ! |P_ij| is at most root_i root_j.
      root = [(sqrt(max(0.0_wp, self%hessian(j, j))), j=1, size(root))]
      noise = noise + eps*sum(root*abs(self%x))*norm(size(root), root*self%metric%row_norms)
    end if
    is_stationary = norm(self%pool%height, residual) <= noise
    do j = 1, self%factor%size
      if (self%u(j) < -noise .and. self%may_leave(j, .false.)) is_stationary = .false.
    end do
  end function is_stationary

  !> P v. The metric is diagonal only if P is.
  function hessian_product(self, v) result(pv)
    class(refined_basis), intent(in) :: self
    real(wp), intent(in) :: v(self%rows%n)
    real(wp) :: pv(self%rows%n)
    integer :: j

    pv = 0
    if (self%metric%form == diagonal) then
      do j = 1, size(v)
        pv(j) = self%hessian(j, j)*v(j)
      end do
    else if (any(abs(v) > 0)) then
      call dot_columns(size(v), size(v), self%hessian, size(v), v, pv)
    end if
  end function hessian_product

  !> The gradient of the Lagrangian in the metric's coordinates.
  subroutine dual_residual(self, residual)
    class(refined_basis), intent(in) :: self
    real(wp), intent(out) :: residual(self%pool%height)
    real(wp) :: gradient(self%rows%n), u_by_place(self%factor%size)
    integer :: j

    associate (n => self%rows%n, h => self%pool%height, k => self%factor%size)
      if (associated(self%hessian)) then
        gradient = hessian_product(self, self%x) + self%linear
        if (allocated(self%damping)) gradient = gradient + self%damping*(self%x - self%centre)
        do j = 1, k
          call self%rows%add_normal(self%side_of(j), self%multiplier_of(j), gradient)
        end do
        call self%metric%scale_gradients(1, gradient, residual, h)
        if (h > n) residual(h) = self%pool%rho + sum(self%u(:k)*self%pool%column(h, self%place(:k)))
      else
        residual(:n) = self%t
        if (h > n) residual(h) = self%pool%rho*self%weight
        do j = 1, k
          u_by_place(self%place(j)) = self%u(j)
        end do
        call add_columns(h, k, 1.0_wp, self%pool%column, h, u_by_place, residual)
      end if
    end associate
  end subroutine dual_residual

  !> The Newton step on y and u that removes the active sides' slacks, and any dual residual.
  subroutine correct(self, slacks, residual)
    class(refined_basis), intent(inout) :: self
    real(wp), intent(in) :: slacks(self%factor%size)
    real(wp), intent(in), optional :: residual(self%pool%height)
    real(wp) :: in_span(size(slacks)), along_q(size(slacks)), across(self%pool%height), length

    along_q = slacks
    call self%factor%solve_transposed(along_q)
    if (present(residual)) then
      call self%factor%project(residual, in_span, across, length)
      if (.not. associated(self%hessian) .and. length <= eps*sum(abs(self%u(:size(slacks))))) then
        across = 0
      end if
    else
      in_span = 0
      across = 0
    end if
    call take_newton_step(self, in_span, across, along_q)
  end subroutine correct

  !> The dual residual is Q in_span + across, and the slacks are R'along_q. With a level this is
  !> (2.8) of Luksan 1985, arranged so that y comes from the sides themselves and not from the
  !> multipliers, whose sum cancels when the metric is weak.
  subroutine take_newton_step(self, in_span, across, along_q)
    class(refined_basis), intent(inout) :: self
    real(wp), intent(in) :: in_span(self%factor%size), across(self%pool%height)
    real(wp), intent(inout) :: along_q(self%factor%size)
    real(wp) :: change_of_u(self%factor%size), last_row(self%factor%size), rise

    associate (h => self%pool%height, k => self%factor%size)
      change_of_u = -in_span - along_q
      self%y = self%y - across
      if (h > self%rows%n) then
        last_row = self%factor%q(h, :k)
        rise = (dot(k, last_row, along_q) - across(h))/dot(k, last_row, last_row)
        change_of_u = change_of_u + rise*last_row
        if (k < h) then
          along_q = along_q - rise*last_row
          self%y(h) = self%y(h) + rise
        end if
      end if
      if (any(abs(along_q) > 0)) call add_columns(h, k, 1.0_wp, self%factor%q, h, along_q, self%y)
      call self%factor%solve(change_of_u)
      self%u(:k) = self%u(:k) + change_of_u
    end associate
  end subroutine take_newton_step

  !> Case 2 of Popescu's algorithm: go from the last feasible multipliers towards u until one is
  !> zero, fix it there, and solve again.
  subroutine drop_negative_multipliers(self, feasible_u, tolerance)
    class(refined_basis), intent(inout) :: self
    real(wp), intent(inout) :: feasible_u(:)
    real(wp), intent(in) :: tolerance
    real(wp), dimension(self%pool%height) :: across, no_slacks
    real(wp) :: fraction, ratio, noise
    integer :: j, k, leaving

    do
      k = self%factor%size
      noise = tolerance*norm(k, self%u)
      leaving = 0
      fraction = 2
      do j = 1, k
        if (.not. self%u(j) < 0) cycle
        if (.not. self%may_leave(j, .false.)) cycle
        if (self%u(j) >= -noise) then
          self%u(j) = 0
          cycle
        end if
        ratio = max(feasible_u(j), 0.0_wp)/(max(feasible_u(j), 0.0_wp) - self%u(j))
        if (ratio < fraction) leaving = j
        fraction = min(fraction, ratio)
      end do
      if (leaving == 0) return
      feasible_u(:k) = feasible_u(:k) + fraction*(self%u(:k) - feasible_u(:k))
      feasible_u(leaving:k - 1) = feasible_u(leaving + 1:k)
      ! The residual is the leaving column's term. Its coordinates in Q are that column of R.
      self%inside(:leaving) = -self%u(leaving)*self%factor%rt(leaving, :leaving)
      self%inside(leaving + 1:k) = 0
      call self%deactivate(leaving)
      across = self%inside(k)*self%factor%q(:, k)
      no_slacks = 0
      call take_newton_step(self, self%inside, across, no_slacks)
    end do
  end subroutine drop_negative_multipliers

end module spona_refinement
