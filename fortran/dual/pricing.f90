!> The scan of all rows, which refills the pool. It is the only part of the dual method whose cost
!> grows with their number.
module spona_pricing
  use spona_basis, only: dual_basis
  use spona_kinds, only: wp
  implicit none (type, external)
  private
  public :: row_pricing

  type :: row_pricing
    integer :: batch = 0                  !< sides that join the pool in one scan
    real(wp) :: tolerance = 0             !< of a violation, relative to its terms
    real(wp), allocatable :: products(:)  !< a'x of every row at the last scan
    integer, allocatable, private :: sides(:)  !< those found violated
  contains
    procedure :: reserve, scan_rows
  end type row_pricing

contains

  subroutine reserve(self, batch, rows, stat)
    class(row_pricing), intent(inout) :: self
    integer, intent(in) :: batch, rows
    integer, intent(out) :: stat

    self%batch = batch
    allocate (self%products(rows), self%sides(rows), stat=stat)
  end subroutine reserve

  !> Measure every row at the base point, and pool the worst of those violated.
  subroutine scan_rows(self, basis)
    class(row_pricing), intent(inout) :: self
    class(dual_basis), intent(inout) :: basis
    integer :: p, found, known

    call basis%rows%all_products(basis%x, self%products)
    do p = basis%pool%active + 1, basis%pool%size
      call measure_scanned(p)
    end do
    found = 0
    call list_violated(self, basis, 1, basis%rows%function_rows, basis%z, found)
    call list_violated(self, basis, basis%rows%function_rows + 1, basis%rows%count, 0.0_wp, found)
    call keep_worst(self, basis, found)
    if (found == 0) return
    call basis%pool%make_room(2*self%batch - found)
    known = basis%pool%size
    call basis%pool%admit(basis%rows, basis%metric, self%sides(:found))
    do p = known + 1, basis%pool%size
      call measure_scanned(p)
    end do

  contains

    subroutine measure_scanned(place)
      integer, intent(in) :: place

      associate (side => basis%pool%entry(place)%side)
        call basis%measure(place, sign(1, side)*self%products(abs(side)))
      end associate
    end subroutine measure_scanned

  end subroutine scan_rows

  subroutine list_violated(self, basis, first, last, level, found)
    class(row_pricing), intent(inout) :: self
    class(dual_basis), intent(in) :: basis
    integer, intent(in) :: first, last
    real(wp), intent(in) :: level
    integer, intent(inout) :: found
    real(wp) :: above, below
    integer :: i, side

    do i = first, last
      above = self%products(i) - basis%rows%upper(i)
      below = basis%rows%lower(i) - self%products(i)
      if (.not. max(above, below) > level) cycle
      side = merge(i, -i, above >= below)
      if (basis%pool%holds(side)) side = -side
      if (basis%pool%holds(side) .or. .not. merge(above, below, side > 0) > level) cycle
      found = found + 1
      self%sides(found) = side
    end do
  end subroutine list_violated

  !> Cut the list into a batch of stretches and keep the worst of each. On a sampled curve that
  !> takes a side from every peak, where the worst overall would crowd round one.
  subroutine keep_worst(self, basis, found)
    class(row_pricing), intent(inout) :: self
    class(dual_basis), intent(in) :: basis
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
        level = merge(basis%z, 0.0_wp, abs(side) <= basis%rows%function_rows)
        limit = basis%rows%limit(side)
        excess = (sign(1, side)*self%products(abs(side)) - limit) - level
        if (excess <= worst) cycle
        if (excess <= self%tolerance*(abs(limit) + abs(level) + &
                                      basis%rows%magnitude(side, basis%sizes))) cycle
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
