!> A basis T = [Z, Y] for the steps from a point. First derivatives cannot judge the columns of Z.
!>
!> A "limit" is a constraint with a multiplier u_j, or a function that shares the maximum with the
!> top one. Its normal a_j points to where it is violated. Gauss-Jordan elimination turns the axes
!> of a frame into
!>
!>   tangents d,  with a_j'd = 0 for every j,  and
!>   edges e_j,   with a_j'e_j < 0 and a_k'e_j = 0 for the other k, which each leave one limit.
!>
!> If r is the gradient of the Lagrangian, the multiplier that makes it stationary along e_j is
!> u_j + r'e_j / |a_j'e_j|, and F rises along e_j by that times |a_j'e_j|. Where that rise is clear,
!> the limit is firmly held, and its edge is a column of Y. Everything else is in Z.
module spona_split_basis
  use spona_assertions, only: assert, is_checked
  use spona_candidate, only: candidate
  use spona_gradient_errors, only: error_margin
  use spona_kinds, only: wp
  use spona_lagrangian, only: lagrangian_gradient, limit_slack
  use spona_problem, only: minimax_problem
  use spona_products, only: dot_columns
  use spona_status, only: interrupt_watch
  implicit none (type, external)
  private
  public :: split_basis

  !> A normal is independent of the earlier ones if this share of it is left. A step need keep a
  !> nonlinear row only roughly, but no evaluation may break a linear constraint.
  real(wp), parameter :: independent_row = 1.0e-5_wp, independent_linear = 1.0e-11_wp
  real(wp), parameter :: cancelled = 1.0e-13_wp  !< what rounding leaves of a difference
  !> In units of their errors: a differenced product with a normal is fit to be a pivot above the
  !> first number, and a rise of F is known above the second.
  real(wp), parameter :: known_product = 100, known_rise = 10
  !> Under a curvature of -unit, a slope q raises F by q**2 / (2 unit) before it falls. The limit is
  !> firmly held if that is this many resolutions.
  real(wp), parameter :: firm_barrier = 5
  !> A linear constraint this near, relative to the sizes of the variables, gets an edge even with
  !> no multiplier, so that the tangents have room on both sides. The nearest come first.
  real(wp), parameter :: nearby(2) = [1.0e-10_wp, 1.0e-3_wp]

  integer, parameter :: is_tangent = 1, is_edge = 2, is_held = 3

  type :: split_basis
    real(wp), allocatable :: columns(:, :)  !< the tangents, the loose edges, and then Y
    integer :: tangents = 0  !< with them are the loose edges of rows that may be crossed
    integer :: loose = 0     !< the columns of Z
    !> The side of the linear region that each column leaves, or 0. All others keep that side.
    integer, allocatable :: side(:)
    !> The multipliers belong to independent limits, and have been made exact along the edges.
    logical :: is_sound = .false.
  contains
    procedure :: split, kept_sides
  end type split_basis

contains

  subroutine split(self, problem, at, axes, watch)
    class(split_basis), intent(out) :: self
    type(minimax_problem), intent(in) :: problem
    type(candidate), intent(inout) :: at  !< its multipliers are corrected, if they are sound
    real(wp), intent(in) :: axes(problem%n, problem%n)
    type(interrupt_watch), intent(inout) :: watch
    real(wp), allocatable :: u(:)
    real(wp) :: pivots(problem%n), gains(problem%n), r(problem%n), rate
    integer :: role(problem%n), row(problem%n), order(problem%n), i, j, top, rows, pass, side

    rows = problem%m + problem%p
    u = at%multipliers
    top = maxloc(abs(u(:problem%m)), 1)
    self%is_sound = abs(u(top)) > 0
    self%columns = axes
    gains = [(at%errors%gain_along(axes(:, j)), j=1, problem%n)]
    role = is_tangent
    row = 0

    ! Eliminate the limits. The linear ones come first, since their normals are exact.
    do i = size(u), 1, -1
      if (i == top .or. .not. (abs(u(i)) > 0 .or. problem%is_equality(i))) cycle
      call eliminate(merge(-i, i, u(i) < 0), j)
      if (j == 0 .and. abs(u(i)) > 0) self%is_sound = .false.
      if (watch%fired) return
    end do

    ! Correct the multipliers, and see which limits they hold firmly.
    r = lagrangian_gradient(problem, u)
    do j = 1, problem%n
      if (row(j) == 0) cycle
      i = abs(row(j))
      rate = abs(u(i)) + sum(r*self%columns(:, j))/pivots(j)
      if (problem%is_equality(i) .or. is_firm(j, rate)) then
        role(j) = is_held
      else
        if (i <= rows) role(j) = is_tangent
        cycle
      end if
      if (i <= problem%m) u(top) = u(top) + sign(1.0_wp, at%multipliers(top))*(abs(u(i)) - rate)
      u(i) = sign(1, row(j))*rate
    end do
    self%is_sound = self%is_sound .and. u(top)*at%multipliers(top) > 0
    if (self%is_sound) call at%take_multipliers(problem, u)

    do pass = 1, size(nearby)
      do i = rows + 1, size(u)
        if (any(abs(row) == i) .or. all(role /= is_tangent)) cycle
        side = merge(i, -i, limit_slack(problem, i) < limit_slack(problem, -i))
        if (limit_slack(problem, side) > huge(rate)) cycle
        if (limit_slack(problem, side) <= &
            nearby(pass)*sum(abs(problem%normal(i))*problem%sizes)) call eliminate(side, j)
        if (watch%fired) return
      end do
    end do

    order = [(pack([(j, j=1, problem%n)], role == i), i=is_tangent, is_held)]
    self%columns = self%columns(:, order)
    self%side = merge(row(order) - sign(rows, row(order)), 0, abs(row(order)) > rows)
    self%tangents = count(role == is_tangent)
    self%loose = count(role /= is_held)
    if (is_checked) call assert(all(self%side(:self%tangents) == 0), "no tangent leaves a side")

  contains

    !> Make one tangent the edge of this signed row, and all other columns keep the row. `pivot` is
    !> that column, or 0 if the normal depends on the earlier ones.
    subroutine eliminate(signed, pivot)
      integer, intent(in) :: signed
      integer, intent(out) :: pivot
      real(wp) :: normal(problem%n), along(problem%n), lengths(problem%n), least, noise
      integer :: k

      normal = problem%normal(signed)
      call dot_columns(problem%n, problem%n, axes, problem%n, normal, along)
      least = merge(independent_linear, independent_row, abs(signed) > rows)*maxval(abs(along))
      noise = at%errors%of_row(abs(signed))
      if (abs(signed) <= problem%m) then
        normal = normal - sign(1.0_wp, u(top))*problem%g(:, top)
        noise = noise + at%errors%of_row(top)
      end if
      call dot_columns(problem%n, problem%n, self%columns, problem%n, normal, along)
      call watch%spend(3*real(problem%n, wp)**2)
      where (abs(along) <= error_margin*noise*gains) along = 0
      ! A nonlinear constraint takes the column that reaches it by the shortest step. Then the
      ! others change least, and stay near its curved surface.
      lengths = 1
      if (abs(signed) > problem%m .and. abs(signed) <= rows) then
        lengths = [(maxval(abs(self%columns(:, k))/problem%sizes), k=1, problem%n)]
      end if
      pivot = maxloc(abs(along)/lengths, 1, role == is_tangent .and. &
                     abs(along) > max(least, known_product*noise*gains))
      if (pivot == 0) return

      do k = 1, problem%n
        if (k == pivot .or. role(k) == is_held .or. .not. abs(along(k)) > 0) cycle
        associate (column => self%columns(:, k))
          normal = column - along(k)/along(pivot)*self%columns(:, pivot)
          column = merge(normal, 0.0_wp, abs(normal) > cancelled*abs(column))
        end associate
        gains(k) = hypot(gains(k), along(k)/along(pivot)*gains(pivot))
      end do
      self%columns(:, pivot) = -sign(1.0_wp, along(pivot))*self%columns(:, pivot)
      pivots(pivot) = abs(along(pivot))
      role(pivot) = is_edge
      row(pivot) = signed
    end subroutine eliminate

    !> A limit that is still some way off is not held: there may be curvature on the way to it.
    pure logical function is_firm(k, multiplier)
      integer, intent(in) :: k
      real(wp), intent(in) :: multiplier

      is_firm = multiplier*pivots(k) > max(sqrt(2*firm_barrier*at%resolution)*sqrt(at%unit), &
                                           known_rise*at%slope_error(self%columns(:, k)))
      is_firm = is_firm .and. multiplier*limit_slack(problem, row(k)) <= at%threshold
    end function is_firm

  end subroutine split

  !> The sides of the linear region that a sum of the chosen columns runs along.
  pure function kept_sides(self, is_chosen) result(sides)
    class(split_basis), intent(in) :: self
    logical, intent(in) :: is_chosen(:)  !< for each column
    integer, allocatable :: sides(:)

    sides = pack(self%side, self%side /= 0 .and. .not. is_chosen)
  end function kept_sides

end module spona_split_basis
