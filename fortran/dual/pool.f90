!> The few sides that the dual method works on between two scans of all rows.
!>
!> Only these are carried into the metric's coordinates, as unit columns [S'a; -rho e] / length.
!> Places 1 to `active` hold the active sides, in no order; the rest are waiting.
module spona_pool
  use spona_kinds, only: wp
  use spona_metric, only: factored_metric
  use spona_products, only: dot_columns, norm
  use spona_rows, only: row_set
  use spona_status, only: interrupt_watch
  implicit none (type, external)
  private
  public :: side_pool, pool_entry

  integer, parameter :: batch_of_normals = 64

  type :: pool_entry
    integer :: side = 0
    real(wp) :: length = 1     !< of the column before it was made a unit vector
    real(wp) :: steepness = 0  !< |S'a|
    real(wp) :: rounding = 1       !< the rounding error of the unit column, in units of eps
    real(wp) :: slack = 0      !< at the last scan, over `length`
    real(wp) :: terms = 0      !< the size of the terms of `slack`
  end type pool_entry

  type :: side_pool
    integer :: height = 0  !< n, or n + 1 with a level
    integer :: size = 0
    integer :: active = 0
    real(wp) :: rho = 1    !< the unit of the level: lambda = rho**2 in Luksan 1985, (2.7)
    type(pool_entry), allocatable :: entry(:)
    real(wp), allocatable :: column(:, :)
    real(wp), allocatable, private :: scratch_normals(:, :)
    logical, allocatable :: holds(:)  !< by side
  contains
    procedure :: reserve, clear, drop_waiting, admit, set_rho, swap, make_room, most_violated
  end type side_pool

contains

  subroutine reserve(self, rows, capacity, stat)
    class(side_pool), intent(inout) :: self
    type(row_set), intent(in) :: rows
    integer, intent(in) :: capacity
    integer, intent(out) :: stat

    self%height = rows%n + min(rows%function_rows, 1)
    allocate (self%entry(capacity), self%column(self%height, capacity), &
              self%scratch_normals(rows%n, min(capacity, batch_of_normals)), &
              self%holds(-rows%count:rows%count), stat=stat)
    if (stat == 0) self%holds = .false.
  end subroutine reserve

  subroutine clear(self)
    class(side_pool), intent(inout) :: self

    self%active = 0
    call self%drop_waiting()
  end subroutine clear

  subroutine drop_waiting(self)
    class(side_pool), intent(inout) :: self
    integer :: p

    do p = self%active + 1, self%size
      self%holds(self%entry(p)%side) = .false.
    end do
    self%size = self%active
  end subroutine drop_waiting

  !> Take in sides that the pool does not hold. They wait at its end, in the order given.
  !> Once the watch fires, the rest are left out.
  subroutine admit(self, rows, metric, sides, watch)
    class(side_pool), intent(inout) :: self
    type(row_set), intent(in) :: rows
    type(factored_metric), intent(in) :: metric
    integer, intent(in) :: sides(:)
    type(interrupt_watch), intent(inout), optional :: watch
    integer :: first, last, j

    first = 1
    do while (first <= size(sides))
      ! The normal of a bound needs no product. Other normals share one, as many as follow.
      last = first
      if (is_bound(first)) then
        call scale_bound(self, metric, sides(first), abs(sides(first)) - rows%second_end)
      else
        do while (last < min(size(sides), first + batch_of_normals - 1))
          if (is_bound(last + 1)) exit
          last = last + 1
        end do
        call scale_normals(self, rows, metric, sides(first:last))
      end if
      do j = first, last
        self%size = self%size + 1
        self%holds(sides(j)) = .true.
        self%entry(self%size)%steepness = norm(rows%n, self%column(:, self%size))
        call normalise(self, rows, self%size)
      end do
      if (present(watch)) then
        if (.not. is_bound(first)) call watch%spend(real(rows%n, wp)**2*(last - first + 1))
        if (watch%fired) then
          self%holds(sides(last + 1:)) = .false.
          return
        end if
      end if
      first = last + 1
    end do

  contains

    pure logical function is_bound(j)
      integer, intent(in) :: j

      is_bound = abs(sides(j)) > rows%second_end
    end function is_bound

  end subroutine admit

  !> Put S'a, and its rounding error, in the place after the last.
  subroutine scale_bound(self, metric, side, variable)
    type(side_pool), intent(inout) :: self
    type(factored_metric), intent(in) :: metric
    integer, intent(in) :: side, variable

    call metric%scale_axis(variable, real(sign(1, side), wp), self%column(:, self%size + 1))
    self%entry(self%size + 1) = pool_entry(side=side, rounding=metric%row_norms(variable))
  end subroutine scale_bound

  !> The same for several stored normals.
  subroutine scale_normals(self, rows, metric, sides)
    type(side_pool), intent(inout) :: self
    type(row_set), intent(in) :: rows
    type(factored_metric), intent(in) :: metric
    integer, intent(in) :: sides(:)
    real(wp) :: terms(rows%n)
    integer :: j

    do j = 1, size(sides)
      call rows%get_normal(sides(j), self%scratch_normals(:, j))
      terms = self%scratch_normals(:, j)*metric%row_norms
      self%entry(self%size + j) = pool_entry(side=sides(j), rounding=norm(rows%n, terms))
    end do
    call metric%scale_gradients(size(sides), self%scratch_normals, &
                                self%column(:, self%size + 1:), self%height)
  end subroutine scale_normals

  !> Change the unit of the level. Any factors of the columns are then out of date.
  subroutine set_rho(self, rows, rho)
    class(side_pool), intent(inout) :: self
    type(row_set), intent(in) :: rows
    real(wp), intent(in) :: rho
    integer :: p

    self%rho = rho
    do p = 1, self%size
      if (abs(self%entry(p)%side) > rows%function_rows) cycle
      self%column(:, p) = self%column(:, p)*self%entry(p)%length
      self%entry(p)%rounding = self%entry(p)%rounding*self%entry(p)%length
      call normalise(self, rows, p)
    end do
  end subroutine set_rho

  subroutine normalise(self, rows, p)
    type(side_pool), intent(inout) :: self
    type(row_set), intent(in) :: rows
    integer, intent(in) :: p
    real(wp) :: level

    associate (it => self%entry(p))
      level = merge(self%rho, 0.0_wp, abs(it%side) <= rows%function_rows)
      if (self%height > rows%n) self%column(self%height, p) = -level
      it%length = it%steepness
      if (level > 0) it%length = norm(2, [it%steepness, level])
      if (it%length < tiny(level)) then
        it%length = 1
        self%column(:, p) = 0
      end if
      self%column(:, p) = self%column(:, p)*(1/it%length)
      it%rounding = it%rounding/it%length
    end associate
  end subroutine normalise

  subroutine swap(self, p, q)
    class(side_pool), intent(inout) :: self
    integer, intent(in) :: p, q
    type(pool_entry) :: held
    real(wp) :: value
    integer :: i

    held = self%entry(p)
    self%entry(p) = self%entry(q)
    self%entry(q) = held
    do i = 1, self%height
      value = self%column(i, p)
      self%column(i, p) = self%column(i, q)
      self%column(i, q) = value
    end do
  end subroutine swap

  !> Let the slackest waiting sides go, until at most `kept` wait.
  subroutine make_room(self, kept)
    class(side_pool), intent(inout) :: self
    integer, intent(in) :: kept
    real(wp) :: cut
    integer :: p, before

    do while (self%size - self%active > kept)
      before = self%size
      cut = sum(self%entry(self%active + 1:before)%slack)/(before - self%active)
      cut = min(cut, maxval(self%entry(self%active + 1:before)%slack))
      do p = before, self%active + 1, -1
        if (self%entry(p)%slack < cut) cycle
        self%holds(self%entry(p)%side) = .false.
        self%entry(p) = self%entry(self%size)
        self%column(:, p) = self%column(:, self%size)
        self%size = self%size - 1
        if (self%size - self%active <= kept) return
      end do
    end do
  end subroutine make_room

  !> The waiting side farthest on the wrong side of its limit after the move y, or place 0.
  !> A violation counts above tolerance * terms + noise * rounding.
  subroutine most_violated(self, y, tolerance, noise, place, violation)
    class(side_pool), intent(in) :: self
    real(wp), intent(in) :: y(self%height), tolerance, noise
    integer, intent(out) :: place
    real(wp), intent(out) :: violation
    real(wp) :: products(self%active + 1:self%size), excess
    integer :: p

    place = 0
    violation = 0
    if (self%size == self%active) return
    call dot_columns(self%height, self%size - self%active, self%column(:, self%active + 1:), &
                     self%height, y, products)
    do p = self%active + 1, self%size
      excess = products(p) - self%entry(p)%slack
      if (.not. excess > violation) cycle
      if (excess <= tolerance*self%entry(p)%terms + noise*max(1.0_wp, self%entry(p)%rounding)) cycle
      place = p
      violation = excess
    end do
  end subroutine most_violated

end module spona_pool
