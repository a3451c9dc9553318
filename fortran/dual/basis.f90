!> A basic solution of the dual method: the minimiser when the active sides hold as equalities.
!>
!> The problem is  min x'Px/2 + q'x + weight z  over a `row_set`, with P^(-1) = S S'.
!> The solution is kept as a base point (x, z), at which slacks are exact, plus a move y in the
!> metric's coordinates. Rounding errors are then relative to the move, which ends at zero.
module spona_basis
  use spona_column_qr, only: column_qr
  use spona_kinds, only: wp
  use spona_metric, only: factored_metric
  use spona_pool, only: side_pool
  use spona_products, only: has_blas, norm
  use spona_rows, only: row_set
  use spona_status, only: interrupt_watch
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
  !> Columns after the first number are factored in blocks of the second.
  integer, parameter :: least_blocked = 64, block = 32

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
    procedure :: reserve_basis, refactor, activate, deactivate, take_move, measure
    procedure :: side_of, multiplier_of, is_function, may_leave, fitting_rho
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
  !> Once the watch fires, the rest are left waiting.
  subroutine refactor(self, multipliers, watch)
    class(dual_basis), intent(inout) :: self
    real(wp), intent(in) :: multipliers(:)
    type(interrupt_watch), intent(inout) :: watch
    real(wp), allocatable, dimension(:, :) :: left, taken, work
    real(wp) :: length
    integer :: p, singly, first, width, known, stat

    self%pool%active = 0
    self%factor%size = 0
    self%functions = 0
    if (watch%fired) return
    singly = size(multipliers)
    if (has_blas .and. singly > least_blocked + block) then
      associate (h => self%pool%height)
        allocate (left(h, block), taken(h, block), work(h, block), stat=stat)
      end associate
      if (stat == 0) singly = least_blocked
    end if
    do p = 1, singly
      call self%factor%project(self%pool%column(:, p), self%inside, self%outside, length)
      call activate_if_independent(p)
      call watch%spend(4*real(self%pool%height, wp)*p)
      if (watch%fired) return
    end do
    do first = singly + 1, size(multipliers), block
      known = self%factor%size
      width = min(block, size(multipliers) - first + 1)
      left(:, :width) = self%pool%column(:, first:first + width - 1)
      call self%factor%project_block(width, left, taken, work)
      do p = 1, width
        self%inside(:known) = taken(:known, p)
        call self%factor%project(left(:, p), self%inside, self%outside, length, known)
        call activate_if_independent(first + p - 1)
      end do
      call watch%spend(4*real(self%pool%height, wp)*known*width)
      if (watch%fired) return
    end do

  contains

    subroutine activate_if_independent(place)
      integer, intent(in) :: place

      associate (it => self%pool%entry(place))
        ! The first function brings the level, and so is always independent.
        if (length <= safely_independent*max(1.0_wp, it%rounding) .and. &
            (self%functions > 0 .or. .not. is_function(self, place))) return
        if (length <= clearly_independent .and. self%rows%is_equality(it%side)) return
        call activate(self, place, length, multipliers(place)*it%length*self%weight)
      end associate
    end subroutine activate_if_independent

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

end module spona_basis
