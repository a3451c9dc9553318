!> Weighted inner products of a few long columns.
module spona_gram
  use spona_kinds, only: wp
  use spona_products, only: add_product
  implicit none (type, external)
  private
  public :: add_gram

  integer, parameter :: block = 256  !< rows that are gathered at once, so that they stay in cache

contains

  !> gram = gram + Z' diag(weight) Z. Rows of zero weight cost nothing.
  subroutine add_gram(z, weight, gram)
    real(wp), intent(in), contiguous :: z(:, :)
    real(wp), intent(in) :: weight(:)
    real(wp), intent(inout), contiguous :: gram(:, :)
    real(wp), allocatable :: plain(:, :), weighted(:, :)
    integer :: rows(block), used, i, j

    allocate (plain(block, size(z, 2)), weighted(block, size(z, 2)))
    used = 0
    do i = 1, size(weight)
      if (abs(weight(i)) > 0) then
        used = used + 1
        rows(used) = i
      end if
      if (used == 0 .or. (used < block .and. i < size(weight))) cycle
      do j = 1, size(z, 2)
        plain(:used, j) = z(rows(:used), j)
        weighted(:used, j) = weight(rows(:used))*plain(:used, j)
      end do
      call add_product("TN", size(z, 2), size(z, 2), used, 1.0_wp, plain, block, weighted, block, &
                       gram, size(z, 2), any_size=.true.)
      used = 0
    end do
  end subroutine add_gram

end module spona_gram
