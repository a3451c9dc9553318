!> The directions along which the active functions stay level, the active constraints stay active,
!> and no curvature has been seen. First derivatives say nothing of these: a saddle, a plateau and a
!> minimum look alike along them.
module spona_tangents
  use spona_frame, only: frame
  use spona_kinds, only: wp
  use spona_orthonormal, only: generic_number
  use spona_problem, only: minimax_problem
  use spona_products, only: add_columns, dot_columns
  implicit none (type, external)
  private
  public :: tangent_space

  !> A vector removes a direction only if this share of it is left after the earlier ones. For a
  !> normal that is rounding. For a change of gradient it is the third-order terms of a local step.
  real(wp), parameter :: independent_normal = 1.0e-12_wp, independent_curvature = 1.0e-4_wp

  type :: tangent_space
    integer :: size = 0
    integer :: flat = 0  !< the first so many directions are flat ones
    real(wp), allocatable, private :: directions(:, :)
  contains
    procedure :: find, mixture, remove_mixture
  end type tangent_space

contains

  subroutine find(self, problem, axes, curvature)
    class(tangent_space), intent(out) :: self
    type(minimax_problem), intent(in) :: problem
    type(frame), intent(in) :: axes
    real(wp), intent(in) :: curvature(:, :)  !< changes of gradient, one a column
    integer :: i, top, rows

    rows = problem%m + problem%p
    ! The active set of the dual method is independent, so n + 1 multipliers make a vertex.
    if (count(abs(problem%multipliers) > 0) > problem%n) return
    self%size = problem%n
    self%flat = problem%n - axes%rank
    self%directions = cshift(axes%axes, axes%rank, 2)
    do i = 1, problem%region%k + problem%n
      if (problem%region%is_equality(i) .or. abs(problem%multipliers(rows + i)) > 0) then
        call restrict(problem%region%normal(i), 1, independent_normal)
      end if
    end do
    top = maxloc(abs(problem%multipliers(:problem%m)), 1)
    do i = 1, rows
      if (i > problem%m) then
        if (abs(problem%multipliers(i)) > 0 .or. &
            problem%floor(i - problem%m) >= problem%ceiling(i - problem%m)) then
          call restrict(problem%g(:, i), self%flat + 1, independent_normal)
        end if
      else if (i /= top .and. abs(problem%multipliers(i)) > 0) then
        call restrict(signed_gradient(i) - signed_gradient(top), self%flat + 1, independent_normal)
      end if
    end do
    do i = 1, size(curvature, 2)
      call restrict(curvature(:, i), self%flat + 1, independent_curvature)
    end do

  contains

    pure function signed_gradient(k)
      integer, intent(in) :: k
      real(wp) :: signed_gradient(problem%n)

      signed_gradient = sign(1.0_wp, problem%multipliers(k))*problem%g(:, k)
    end function signed_gradient

    !> Keep the directions that are orthogonal to `normal`. Those before `first` are so already.
    subroutine restrict(normal, first, tolerance)
      real(wp), intent(in) :: normal(problem%n), tolerance
      integer, value :: first
      real(wp) :: along(problem%n), whole
      integer :: pivot, span

      if (first > self%size) return
      associate (n => problem%n)
        span = merge(n, axes%rank, first == 1)
        call dot_columns(n, span, axes%axes, n, normal, along)
        whole = maxval(abs(along(:span)))
        along = 0
        call dot_columns(n, self%size - first + 1, self%directions(:, first:), n, normal, &
                         along(first:))
      end associate
      pivot = maxloc(abs(along), 1)
      if (abs(along(pivot)) > tolerance*whole) call eliminate(self, along, pivot)
    end subroutine restrict

  end subroutine find

  !> One step of Gaussian elimination. `along` holds a vector's products with the directions.
  subroutine eliminate(self, along, pivot)
    type(tangent_space), intent(inout) :: self
    real(wp), intent(in) :: along(:)
    integer, intent(in) :: pivot
    integer :: j

    do j = 1, self%size
      if (j == pivot .or. .not. abs(along(j)) > 0) cycle
      self%directions(:, j) = self%directions(:, j) - along(j)/along(pivot)*self%directions(:, &
                                                                                            pivot)
    end do
    self%directions(:, pivot:self%size - 1) = self%directions(:, pivot + 1:self%size)
    self%size = self%size - 1
    if (pivot <= self%flat) self%flat = self%flat - 1
  end subroutine eliminate

  pure integer function mixed(self)
    type(tangent_space), intent(in) :: self

    mixed = merge(self%flat, self%size, self%flat > 0)
  end function mixed

  !> A generic mixture of the flat directions, or of the others when none is left. A single
  !> direction could miss a saddle such as x y.
  function mixture(self) result(direction)
    class(tangent_space), intent(in) :: self
    real(wp) :: direction(size(self%directions, 1))
    integer :: j

    direction = 0
    call add_columns(size(direction), mixed(self), 1.0_wp, self%directions, size(direction), &
                     generic_number([(self%size*size(direction) + j, j=1, mixed(self))]), direction)
  end function mixture

  !> The mixture has been probed. If the gradient changed along it by y, the directions left are
  !> made conjugate to it, so that any negative curvature shows in one of them.
  subroutine remove_mixture(self, y)
    class(tangent_space), intent(inout) :: self
    real(wp), intent(in) :: y(:)
    real(wp) :: along(self%size)

    call dot_columns(size(y), self%size, self%directions, size(y), y, along)
    if (.not. any(abs(along(:mixed(self))) > 0)) along = 0
    call eliminate(self, along, maxloc(abs(along(:mixed(self))), 1))
  end subroutine remove_mixture

end module spona_tangents
