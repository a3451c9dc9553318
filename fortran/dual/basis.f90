!> A basic solution of the dual method: the minimiser when the active sides hold as equalities.
!>
!> The problem is  min x'Px/2 + q'x + weight z  over a `row_set`, with P^(-1) = S S'.
!> The solution is kept as a base point (x, z), at which slacks are exact, plus a move y in the
!> metric's coordinates. Rounding errors are then relative to the move, which ends at zero.
module spona_basis
  use spona_column_qr, only: column_qr
  use spona_kinds, only: eps, is_finite, wp
  use spona_metric, only: diagonal, factored_metric
  use spona_pool, only: side_pool
  use spona_products, only: add_columns, dot, dot_columns, norm
  use spona_rows, only: row_set
  implicit none (type, external)
  private
  public :: dual_basis

  !> A guessed side is taken if this much of its unit column lies outside the span of the others.
  real(wp), parameter :: safely_independent = 1.0e-9_wp
  !> Equalities never leave, so doubtful ones wait until better rows have had their turn.
  real(wp), parameter :: clearly_independent = 1.0e-3_wp
  !> The unit of the level is at least this share of any active gradient.
  real(wp), parameter, public :: least_rho = 1.0e-5_wp
  !> x = S t is a sum that may cancel, and it keeps errors from the path that led to it. So the size
  !> of x_j includes these shares of the present |t| and of the longest move.
  real(wp), parameter :: share_of_t = 1.0e-6_wp, share_of_path = 1.0e-9_wp
  real(wp), parameter :: tight_slack = 4*eps      !< of its terms, for an active side
  real(wp), parameter :: stationary_residual = 100*eps  !< of the multipliers and of t
  !> After a correction below this share of t, a second one could change nothing.
  real(wp), parameter :: small_correction = 1.0e-6_wp
  integer, parameter :: most_refinements = 4

  type :: dual_basis
    type(row_set) :: rows
    type(factored_metric) :: metric
    type(side_pool) :: pool
    type(column_qr) :: factor          !< of the active columns
    !> P and q, if q is not zero. They also let the solution be refined beyond the accuracy of S.
    real(wp), pointer, contiguous :: hessian(:, :) => null(), linear(:) => null()
    !> If allocated, the objective has the proximal term sum(damping (x - centre)**2) / 2.
    real(wp), allocatable :: damping(:), centre(:)
    real(wp) :: weight = 1
    real(wp), allocatable :: x(:)
    real(wp), allocatable :: t(:)      !< x = S t
    real(wp) :: z = 0
    real(wp), allocatable :: y(:)      !< the move: the change in t, then in z / rho
    real(wp) :: longest_move = 0       !< the largest |t| or |y| so far
    real(wp), allocatable :: sizes(:)  !< |x|, raised to the level of its rounding errors
    integer, allocatable :: place(:)   !< in the pool, of each column of the factor
    real(wp), allocatable :: u(:)      !< multipliers of those unit columns
    integer :: functions = 0           !< how many of them are functions
    !> The entering column is Q inside + outside, with Q'outside = 0.
    real(wp), allocatable :: inside(:), outside(:)
    !> How fast each active multiplier falls as the entering one rises. If the entering column
    !> depends on the active ones, these are its coefficients in them.
    real(wp), allocatable :: dual_step(:)
  contains
    procedure :: reserve_basis, refactor, activate, deactivate, settle, correct, take_move, measure
    procedure :: hessian_product
    procedure :: side_of, multiplier_of, is_function, may_leave, fitting_rho, is_stationary
  end type dual_basis

contains

  !> Allocate for the rows already reserved, with room for `waiting` inactive sides.
  subroutine reserve_basis(self, waiting, stat)
    class(dual_basis), intent(inout) :: self
    integer, intent(in) :: waiting
    integer, intent(out) :: stat
    integer :: n, h

    n = self%rows%n
    call self%pool%reserve(self%rows, n + 2 + waiting, stat)
    h = self%pool%height
    if (stat == 0) call self%factor%reserve(h, h, stat)
    if (stat /= 0) return
    allocate (self%x(n), self%t(n), self%sizes(n), self%y(h), self%place(h), self%u(h), &
              self%inside(h), self%outside(h), self%dual_step(h), stat=stat)
    if (stat == 0) self%inside = 0
  end subroutine reserve_basis

  pure integer function side_of(self, j)
    class(dual_basis), intent(in) :: self
    integer, intent(in) :: j

    side_of = self%pool%entry(self%place(j))%side
  end function side_of

  !> The multiplier of the j-th active side, in the caller's units.
  pure real(wp) function multiplier_of(self, j)
    class(dual_basis), intent(in) :: self
    integer, intent(in) :: j

    multiplier_of = self%u(j)/self%pool%entry(self%place(j))%length/self%weight
  end function multiplier_of

  pure logical function is_function(self, place)
    class(dual_basis), intent(in) :: self
    integer, intent(in) :: place

    is_function = abs(self%pool%entry(place)%side) <= self%rows%function_rows
  end function is_function

  !> Equalities never leave, and the last function leaves only for another.
  pure logical function may_leave(self, j, function_enters)
    class(dual_basis), intent(in) :: self
    integer, intent(in) :: j
    logical, intent(in) :: function_enters

    if (is_function(self, self%place(j))) then
      may_leave = function_enters .or. self%functions > 1
    else
      may_leave = .not. self%rows%is_equality(side_of(self, j))
    end if
  end function may_leave

  !> The unit of the level that keeps the active columns, and the one at `place`, far from
  !> dependent: about as large as their gradients.
  pure real(wp) function fitting_rho(self, place)
    class(dual_basis), intent(in) :: self
    integer, intent(in) :: place
    real(wp) :: mean, steepest
    integer :: j

    mean = 0
    steepest = merge(self%pool%entry(place)%steepness, 0.0_wp, is_function(self, place))
    do j = 1, self%factor%size
      if (.not. is_function(self, self%place(j))) cycle
      mean = mean + multiplier_of(self, j)*self%pool%entry(self%place(j))%steepness
      steepest = max(steepest, self%pool%entry(self%place(j))%steepness)
    end do
    fitting_rho = max(mean, least_rho*steepest)
    if (fitting_rho < tiny(mean)) fitting_rho = self%pool%rho
  end function fitting_rho

  !> Make the first size(multipliers) sides of the pool active, leaving out dependent ones.
  subroutine refactor(self, multipliers)
    class(dual_basis), intent(inout) :: self
    real(wp), intent(in) :: multipliers(:)
    real(wp) :: length
    integer :: p

    self%pool%active = 0
    self%factor%size = 0
    self%functions = 0
    do p = 1, size(multipliers)
      call self%factor%project(self%pool%column(:, p), self%inside, self%outside, length)
      ! The first function brings the level, and so is always independent.
      if (length <= safely_independent*max(1.0_wp, self%pool%entry(p)%rounding) .and. &
          (self%functions > 0 .or. .not. is_function(self, p))) cycle
      if (length <= clearly_independent .and. self%rows%is_equality(self%pool%entry(p)%side)) cycle
      call activate(self, p, length, multipliers(p)*self%pool%entry(p)%length*self%weight)
    end do
  end subroutine refactor

  !> Activate the waiting side whose column is split into `inside` and `outside`.
  subroutine activate(self, place, length, multiplier)
    class(dual_basis), intent(inout) :: self
    integer, intent(in) :: place
    real(wp), intent(in) :: length, multiplier
    integer :: k

    if (is_function(self, place)) self%functions = self%functions + 1
    call self%factor%append(self%inside, self%outside, length)
    k = self%factor%size
    call self%pool%swap(place, k)
    self%pool%active = k
    self%place(k) = k
    self%u(k) = multiplier
  end subroutine activate

  !> The j-th active side becomes the first waiting one. `inside` follows the rotation of Q.
  subroutine deactivate(self, j)
    class(dual_basis), intent(inout) :: self
    integer, intent(in) :: j
    integer :: i, k, freed

    k = self%factor%size
    freed = self%place(j)
    if (is_function(self, freed)) self%functions = self%functions - 1
    call self%factor%remove(j, self%inside)
    call self%pool%swap(freed, k)
    self%pool%active = k - 1
    do i = j, k - 1
      self%place(i) = self%place(i + 1)
      self%u(i) = self%u(i + 1)
    end do
    where (self%place(:k - 1) == k) self%place(:k - 1) = freed
  end subroutine deactivate

  !> Add the move to the base point.
  subroutine take_move(self)
    class(dual_basis), intent(inout) :: self
    real(wp) :: length

    associate (n => self%rows%n)
      call self%metric%unscale_step(self%y, self%x)
      self%t = self%t + self%y(:n)
      if (self%pool%height > n) self%z = self%z + self%pool%rho*self%y(n + 1)
      length = norm(n, self%t)
      self%longest_move = max(self%longest_move, length, norm(n, self%y))
      self%sizes = abs(self%x) + self%metric%row_norms*(share_of_t*length + &
                                                        share_of_path*self%longest_move)
      self%y = 0
    end associate
  end subroutine take_move

  !> Store the slack of a pooled side at the base point, given its outward normal times x.
  subroutine measure(self, place, product)
    class(dual_basis), intent(inout) :: self
    integer, intent(in) :: place
    real(wp), intent(in) :: product
    real(wp) :: level, limit

    associate (it => self%pool%entry(place))
      level = merge(self%z, 0.0_wp, is_function(self, place))
      limit = self%rows%limit(it%side)
      it%slack = ((limit - product) + level)/it%length
      it%terms = (abs(limit) + abs(level) + self%rows%magnitude(it%side, self%sizes))/it%length
    end associate
  end subroutine measure

  !> Refine the base point until the active sides hold to rounding, with no negative multiplier.
  !> Stationarity is refined only if `thorough`, because that stirs x at the level of rounding.
  subroutine settle(self, thorough, tolerance)
    class(dual_basis), intent(inout) :: self
    logical, intent(in) :: thorough
    real(wp), intent(in) :: tolerance  !< of a negative multiplier, relative to all of them
    real(wp), dimension(self%pool%height) :: slacks, residual, feasible_u
    logical :: stationary, tight
    integer :: pass, j

    stationary = .not. thorough
    do pass = 1, most_refinements + 1
      tight = .true.
      do j = 1, self%factor%size
        call measure(self, self%place(j), self%rows%side_product(side_of(self, j), self%x))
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
      call take_move(self)
      if (.not. is_finite(self%longest_move)) exit
    end do
  end subroutine settle

  !> To the rounding of the multipliers and of t; and if `lenient`, to that of P x as well, which an
  !> ill-conditioned metric magnifies.
  logical function is_stationary(self, lenient)
    class(dual_basis), intent(in) :: self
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
      if (self%u(j) < -noise .and. may_leave(self, j, .false.)) is_stationary = .false.
    end do
  end function is_stationary

  !> P v. The metric is diagonal only if P is.
  function hessian_product(self, v) result(pv)
    class(dual_basis), intent(in) :: self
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
    class(dual_basis), intent(in) :: self
    real(wp), intent(out) :: residual(self%pool%height)
    real(wp) :: gradient(self%rows%n), u_by_place(self%factor%size)
    integer :: j

    associate (n => self%rows%n, h => self%pool%height, k => self%factor%size)
      if (associated(self%hessian)) then
        gradient = hessian_product(self, self%x) + self%linear
        if (allocated(self%damping)) gradient = gradient + self%damping*(self%x - self%centre)
        do j = 1, k
          call self%rows%add_normal(side_of(self, j), multiplier_of(self, j), gradient)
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
    class(dual_basis), intent(inout) :: self
    real(wp), intent(in) :: slacks(self%factor%size)
    real(wp), intent(in), optional :: residual(self%pool%height)
    real(wp) :: in_span(size(slacks)), along_q(size(slacks)), across(self%pool%height), length

    along_q = slacks
    call self%factor%solve_transposed(along_q)
    if (present(residual)) then
      call self%factor%project(residual, in_span, across, length)
      if (.not. associated(self%hessian) .and. length <= eps*sum(abs(self%u(:size(slacks))))) &
        across = 0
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
    class(dual_basis), intent(inout) :: self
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
    class(dual_basis), intent(inout) :: self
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
        if (.not. may_leave(self, j, .false.)) cycle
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
      call deactivate(self, leaving)
      across = self%inside(k)*self%factor%q(:, k)
      no_slacks = 0
      call take_newton_step(self, self%inside, across, no_slacks)
    end do
  end subroutine drop_negative_multipliers

end module spona_basis
