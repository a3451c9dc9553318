!> The units of a quadratic program's variables and objective, as far as its numbers show them.
!>
!> The sizes of the variables relative to each other come from the method of Curtis and Reid: scale
!> rows and columns so that the logarithms of the nonzero entries are as near zero as can be, in the
!> least-squares sense. The limits then give their common factor. So the result follows any
!> rescaling of the variables, the rows or the objective. Sizes are held as binary exponents.
module spona_scaling
  use spona_kinds, only: infinity, is_finite, wp
  use spona_rows, only: row_set
  implicit none (type, external)
  private
  public :: program_units, find_scales, units_of

  integer, parameter :: most_sweeps = 40
  real(wp), parameter :: settled = 0.05_wp  !< the change of an exponent in one sweep
  !> A limit this many bits below the largest is a zero with rounding errors.
  real(wp), parameter :: rounding_bits = 40
  !> An entry below this share of the largest in its row, and in its column too, says nothing of
  !> units. The tails of a Gaussian basis would otherwise outweigh its peaks.
  real(wp), parameter :: negligible = 1.0e-12_wp
  real(wp), parameter :: no_limit = 1.0e19_wp  !< a larger one stands for infinity

  type :: program_units
    real(wp), allocatable :: sizes(:)  !< of the variables
    real(wp) :: objective = 1
  end type program_units

  !> The nonzero entries, row by row: those of the constraints, of q, and of the root of diag(P).
  type :: exponent_table
    real(wp), allocatable :: entry(:)
    integer, allocatable :: column(:), first(:)
  end type exponent_table

contains

  subroutine find_scales(rows, hessian, linear, units, stat)
    type(row_set), intent(in) :: rows
    real(wp), intent(in) :: hessian(rows%n, rows%n), linear(rows%n)
    type(program_units), intent(out) :: units
    integer, intent(out) :: stat
    type(exponent_table) :: table
    real(wp), dimension(rows%n) :: bits, total, entries
    real(wp) :: mean, cost, curvature, common
    integer :: sweep, i, k

    call gather(rows, hessian, linear, table, stat)
    if (stat /= 0) return
    bits = 0
    do sweep = 1, most_sweeps
      total = 0
      entries = 0
      do i = 1, size(table%first) - 1
        mean = row_mean(table, i, bits)
        do k = table%first(i), table%first(i + 1) - 1
          total(table%column(k)) = total(table%column(k)) + (mean - table%entry(k))
          entries(table%column(k)) = entries(table%column(k)) + 1
        end do
      end do
      total = total/max(entries, 1.0_wp)
      mean = maxval(abs(total - bits))
      bits = total
      if (mean <= settled) exit
    end do
    ! The functions of a minimax problem are its costs.
    cost = row_mean(table, rows%second_end + 1, bits)
    do i = 1, rows%function_rows
      cost = max(cost, row_mean(table, i, bits))
    end do
    curvature = 2*row_mean(table, rows%second_end + 2, bits)
    common = common_factor(rows, table, bits, cost - curvature)
    units%sizes = 2**(bits + common)
    if (max(cost, curvature) > -infinity) then
      units%objective = 2**merge(cost + common, curvature + 2*common, cost > -infinity)
    end if
  end subroutine find_scales

  !> With the sizes of the variables given, that of the objective is its largest term.
  pure type(program_units) function units_of(rows, hessian, linear, sizes) result(units)
    type(row_set), intent(in) :: rows
    real(wp), intent(in) :: hessian(rows%n, rows%n), linear(rows%n), sizes(rows%n)
    real(wp) :: largest
    integer :: j

    largest = maxval([(max(abs(linear(j)), hessian(j, j)*sizes(j))*sizes(j), j=1, rows%n)])
    do j = 1, rows%function_rows
      largest = max(largest, rows%magnitude(j, sizes))
    end do
    units = program_units(sizes, merge(largest, 1.0_wp, largest > 0))
  end function units_of

  !> The mean exponent of the terms of a row; minus infinity if it has none.
  pure real(wp) function row_mean(table, i, bits)
    type(exponent_table), intent(in) :: table
    integer, intent(in) :: i
    real(wp), intent(in) :: bits(:)
    integer :: k

    row_mean = -infinity
    if (table%first(i + 1) == table%first(i)) return
    row_mean = 0
    do k = table%first(i), table%first(i + 1) - 1
      row_mean = row_mean + (table%entry(k) + bits(table%column(k)))
    end do
    row_mean = row_mean/(table%first(i + 1) - table%first(i))
  end function row_mean

  !> x is as large as the limits are on the whole, or as `balance`, where the cost and the curvature
  !> meet, if that is less. But it is no smaller than a limit that excludes zero makes it.
  pure real(wp) function common_factor(rows, table, bits, balance)
    type(row_set), intent(in) :: rows
    type(exponent_table), intent(in) :: table
    real(wp), intent(in) :: bits(:), balance
    real(wp), allocatable :: reached(:)
    real(wp) :: limit, row, forced
    integer :: i

    allocate (reached(rows%count), source=-infinity)
    forced = -infinity
    do i = 1, rows%count
      limit = maxval(abs([rows%lower(i), rows%upper(i)]), abs([rows%lower(i), rows%upper(i)]) < &
                     no_limit)
      if (i <= rows%second_end) row = row_mean(table, i, bits)
      if (i > rows%second_end) row = bits(i - rows%second_end)
      if (.not. (limit > 0 .and. row > -infinity)) cycle
      reached(i) = exponent(limit) - row
      limit = max(rows%lower(i), -rows%upper(i))
      if (limit > 0) forced = max(forced, exponent(limit) - row)
    end do
    associate (telling => reached > maxval(reached) - rounding_bits)
      common_factor = infinity
      if (any(telling)) common_factor = sum(reached, telling)/count(telling)
    end associate
    if (is_finite(balance)) common_factor = min(common_factor, balance)
    if (.not. is_finite(common_factor)) common_factor = 0
    common_factor = max(common_factor, forced)
  end function common_factor

  subroutine gather(rows, hessian, linear, table, stat)
    type(row_set), intent(in) :: rows
    real(wp), intent(in) :: hessian(:, :), linear(:)
    type(exponent_table), intent(out) :: table
    integer, intent(out) :: stat
    real(wp) :: tallest(rows%n)  !< the largest entry of each column
    integer :: i, k, listed

    tallest = 0
    do i = 1, rows%first_end
      tallest = max(tallest, abs(rows%first(:, i)))
    end do
    do i = 1, rows%second_end - rows%first_end
      tallest = max(tallest, abs(rows%second(:, i)))
    end do
    k = 2*rows%n
    if (rows%first_end > 0) k = k + count(abs(rows%first) > 0)
    if (rows%second_end > rows%first_end) k = k + count(abs(rows%second) > 0)
    allocate (table%entry(k), table%column(k), table%first(rows%second_end + 3), stat=stat)
    if (stat /= 0) return
    listed = 1
    table%first(1) = 1
    do i = 1, rows%first_end
      call add_row(rows%first(:, i))
    end do
    do i = 1, rows%second_end - rows%first_end
      call add_row(rows%second(:, i))
    end do
    call add_row(linear)
    call add_row([(sqrt(max(hessian(i, i), 0.0_wp)), i=1, rows%n)])

  contains

    subroutine add_row(entries)
      real(wp), intent(in) :: entries(:)
      real(wp) :: largest
      integer :: j

      k = table%first(listed)
      largest = merge(maxval(abs(entries)), 0.0_wp, listed <= rows%second_end)
      do j = 1, size(entries)
        if (.not. abs(entries(j)) > negligible*min(largest, tallest(j))) cycle
        table%entry(k) = exponent(entries(j))
        table%column(k) = j
        k = k + 1
      end do
      listed = listed + 1
      table%first(listed) = k
    end subroutine add_row

  end subroutine gather

end module spona_scaling
