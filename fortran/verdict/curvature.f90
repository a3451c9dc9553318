!> The curvature of the Lagrangian that steps and probes have shown.
!>
!> If its gradient changes by y over a step s, then y y' / s'y is a lower bound on a convex
!> Hessian. So these terms never promise less gain than there is, to within their number.
module spona_curvature
  use spona_kinds, only: is_finite, wp
  implicit none (type, external)
  private
  public :: curvature_record

  integer, parameter :: spare = 10  !< pairs beyond the 2 n that one examination can add

  type :: curvature_record
    private
    real(wp), allocatable :: row(:, :)  !< y / sqrt(s'y), one a column
    real(wp), allocatable :: rise(:)    !< s'y
    real(wp), allocatable :: value(:)   !< F where the pair was seen
    integer :: added = 0
    integer :: here = 0                 !< how many of the latest were probed from the current point
  contains
    procedure :: reserve, forget, add_step, add_probe, local_rows
  end type curvature_record

contains

  subroutine reserve(self, n, stat)
    class(curvature_record), intent(out) :: self
    integer, intent(in) :: n
    integer, intent(out) :: stat

    allocate (self%row(n, 2*n + spare), self%rise(2*n + spare), self%value(2*n + spare), stat=stat)
  end subroutine reserve

  pure subroutine forget(self)
    class(curvature_record), intent(inout) :: self

    self%added = 0
    self%here = 0
  end subroutine forget

  !> The point has moved, from where F was `value`.
  pure subroutine add_step(self, y, rise, value)
    class(curvature_record), intent(inout) :: self
    real(wp), intent(in) :: y(:), rise, value

    call self%add_probe(y, rise, value)
    self%here = 0
  end subroutine add_step

  pure subroutine add_probe(self, y, rise, value)
    class(curvature_record), intent(inout) :: self
    real(wp), intent(in) :: y(:), rise, value
    integer :: k

    if (.not. (rise > tiny(rise) .and. is_finite(rise))) return
    k = mod(self%added, size(self%rise)) + 1
    self%row(:, k) = y/sqrt(rise)
    self%rise(k) = rise
    self%value(k) = value
    self%added = self%added + 1
    self%here = self%here + 1
  end subroutine add_probe

  !> The vectors y / sqrt(s'y) that speak for a point where F is `value`, one a column: those probed
  !> from it, and those of steps over which F stayed within `nearness` of it and s'y is at least
  !> `least_rise`.
  pure function local_rows(self, value, nearness, least_rise) result(rows)
    class(curvature_record), intent(in) :: self
    real(wp), intent(in) :: value, nearness, least_rise
    real(wp), allocatable :: rows(:, :)
    integer :: chosen(size(self%rise)), age, k, found

    found = 0
    do age = 1, min(self%added, size(self%rise))
      k = mod(self%added - age, size(self%rise)) + 1
      if (age > self%here .and. max(self%rise(k), abs(self%value(k) - value)) > nearness) cycle
      if (age > self%here .and. self%rise(k) < least_rise) cycle
      found = found + 1
      chosen(found) = k
    end do
    rows = self%row(:, chosen(:found))
  end function local_rows

end module spona_curvature
