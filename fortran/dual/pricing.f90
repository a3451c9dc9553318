!> The scan of all rows, which refills the pool. It is the only part of the dual method whose cost
!> grows with their number.
module spona_pricing
  use spona_basis, only: dual_basis
  use spona_kinds, only: wp
  implicit none (type, external)
  private
  public :: priced_basis

  type, extends(dual_basis) :: priced_basis
    integer :: batch = 0                  !< sides that join the pool in one scan
    real(wp) :: tolerance = 0             !< of a violation, relative to its terms
    real(wp), allocatable :: products(:)  !< a'x of every row at the last scan
    integer, allocatable :: sides(:)      !< room for a list of all rows
  contains
    procedure :: scan_rows
  end type priced_basis

contains

  !> Measure every row at the base point, and pool the worst of those violated.
  subroutine scan_rows(self)
    class(priced_basis), intent(inout) :: self
    integer :: p, found, known

    call self%rows%all_products(self%x, self%products)
    do p = self%pool%active + 1, self%pool%size
      call measure_scanned(p)
    end do
    found = 0
    call list_violated(self, 1, self%rows%levelled, self%z, found)
    call list_violated(self, self%rows%levelled + 1, self%rows%count, 0.0_wp, found)
    call keep_worst(self, found)
    if (found == 0) return
    call self%pool%make_room(2*self%batch - found)
    known = self%pool%size
    call self%pool%admit(self%rows, self%metric, self%sides(:found))
    do p = known + 1, self%pool%size
      call measure_scanned(p)
    end do

  contains

    subroutine measure_scanned(place)
      integer, intent(in) :: place

      associate (side => self%pool%entry(place)%side)
        call self%measure(place, sign(1, side)*self%products(abs(side)))
      end associate
    end subroutine measure_scanned

  end subroutine scan_rows

  subroutine list_violated(self, first, last, level, found)
    class(priced_basis), intent(inout) :: self
    integer, intent(in) :: first, last
    real(wp), intent(in) :: level
    integer, intent(inout) :: found
    real(wp) :: above, below
    integer :: i, side

    do i = first, last
      above = self%products(i) - self%rows%upper(i)
      below = self%rows%lower(i) - self%products(i)
      if (.not. max(above, below) > level) cycle
      side = merge(i, -i, above >= below)
      if (self%pool%holds(side)) side = -side
      if (self%pool%holds(side) .or. .not. merge(above, below, side > 0) > level) cycle
      found = found + 1
      self%sides(found) = side
    end do
  end subroutine list_violated

  !> Cut the list into a batch of stretches and keep the worst of each. On a sampled curve that
  !> takes a side from every peak, where the worst overall would crowd round one.
  subroutine keep_worst(self, found)
    class(priced_basis), intent(inout) :: self
    integer, intent(inout) :: found
    real(wp) :: worst, excess, level, limit
    integer :: width, first, j, side, chosen, kept

    width = (found - 1)/self%batch + 1
    kept = 0
    do first = 1, found, max(width, 1)
      worst = 0
      chosen = 0
      do j = first, min(found, first + width - 1)
        side = self%sides(j)
        level = merge(self%z, 0.0_wp, abs(side) <= self%rows%levelled)
        limit = self%rows%limit(side)
        excess = (sign(1, side)*self%products(abs(side)) - limit) - level
        if (excess <= worst) cycle
        if (excess <= self%tolerance*(abs(limit) + abs(level) + &
                                      self%rows%magnitude(side, self%sizes))) cycle
        worst = excess
        chosen = side
      end do
      if (chosen == 0) cycle
      kept = kept + 1
      self%sides(kept) = chosen
    end do
    found = kept
  end subroutine keep_worst

end module spona_pricing
