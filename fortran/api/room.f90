!> Whether there is memory for a solve, asked before it begins.
!>
!> The large arrays are allocated with a status. But the compiler's own temporaries stop the program
!> if they do not fit, and OpenBLAS tries for ever to map its buffer. So the whole need is allocated
!> once and given back. No page of it is touched.
module spona_room
  use, intrinsic :: iso_fortran_env, only: int64
  use spona_kinds, only: wp
  use spona_products, only: has_blas, take_blas_buffer
  implicit none (type, external)
  private
  public :: has_room

  ! All sizes are in reals.
  real(wp), parameter :: blas_buffer = 2**24 + 2**17  !< OpenBLAS maps 128 MiB on first use
  real(wp), parameter :: vectors = 64, heap_growth = 2**15
  !> Up to these sizes the products are the library's own loops.
  integer, parameter :: few_variables = 4, few_rows = 23

  type :: piece
    real(wp), allocatable :: reals(:)
  end type piece

contains

  !> For n variables under so many rows, with `squares` matrices n by n and `copies` n by `rows`.
  logical function has_room(n, rows, squares, copies)
    integer, intent(in) :: n, rows, squares, copies
    real(wp) :: columns

    if (has_blas .and. (n > few_variables .or. rows > few_rows)) then
      has_room = can_allocate(blas_buffer)
      if (.not. has_room) return
      call take_blas_buffer()
    end if
    columns = real(squares, wp)*n + real(copies, wp)*rows
    has_room = can_allocate(n*columns + vectors*(real(n, wp) + rows) + heap_growth)
  end function has_room

  !> A large need is split, as the solve's own is: Linux refuses any one block that exceeds the
  !> machine's memory, though most solves use only a part of the need.
  logical function can_allocate(reals)
    real(wp), intent(in) :: reals
    real(wp), parameter :: most_reals = 2.0_wp**56
    integer, parameter :: most_pieces = 16
    type(piece), volatile :: trial(most_pieces)  !< volatile, or the compiler might drop it
    integer :: pieces, i, stat

    pieces = merge(most_pieces, 1, reals > blas_buffer)
    stat = 0
    do i = 1, pieces
      if (stat == 0) allocate (trial(i)%reals(int(min(reals, most_reals)/pieces, int64)), stat=stat)
    end do
    can_allocate = stat == 0
  end function can_allocate

end module spona_room
