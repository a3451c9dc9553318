!> The few sides that the dual method works on between two scans of all rows.
!>
!> Only these are carried into the metric's coordinates, as unit columns [S'a; -rho e] / length.
!> Places 1 to `active` hold the active sides, in no order; the rest are waiting.
module spona_pool
  use spona_kinds, only: wp
  use spona_metric, only: factored_metric
  use spona_products, only: dot_columns, norm
  use spona_rows, only: row_set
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
    real(wp), allocatable, private :: scratch_normals(:, :), scratch_products(:)
    logical, allocatable :: holds(:)  !< by side
  contains
    procedure :: reserve, clear, drop_waiting, admit, set_rho, swap, make_room, most_violated
  end type side_pool

contains

  subroutine reserve(self, rows, capacity, stat)
    class(side_pool), intent(out) :: self
    type(row_set), intent(in) :: rows
    integer, intent(in) :: capacity
    integer, intent(out) :: stat

    self%height = rows%n + min(rows%function_rows, 1)
    allocate (self%entry(capacity), self%column(self%height, capacity), &
              self%scratch_products(capacity), &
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
  subroutine admit(self, rows, metric, sides)
    class(side_pool), intent(inout) :: self
    type(row_set), intent(in) :: rows
    type(factored_metric), intent(in) :: metric
    integer, intent(in) :: sides(:)
    integer :: done, k, j, p

    do done = 0, size(sides) - 1, batch_of_normals
      k = min(batch_of_normals, size(sides) - done)
      self%scratch_normals(:, :k) = 0
      do j = 1, k
        call rows%add_normal(sides(done + j), 1.0_wp, self%scratch_normals(:, j))
      end do
      call metric%scale_gradients(k, self%scratch_normals, self%column(:, self%size + &
                                                                       1:self%size + k), &
                                  self%height)
      do j = 1, k
        p = self%size + j
        self%holds(sides(done + j)) = .true.
        self%scratch_normals(:, j) = self%scratch_normals(:, j)*metric%row_norms
        self%entry(p) = pool_entry(side=sides(done + j), rounding=norm(rows%n, &
            self%scratch_normals(:, j)), &
                                   steepness=norm(rows%n, self%column(:, p)))
        call normalise(self, rows, p)
      end do
      self%size = self%size + k
    end do
  end subroutine admit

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
      it%length = norm(2, [it%steepness, level])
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
    class(side_pool), intent(inout) :: self
    real(wp), intent(in) :: y(self%height), tolerance, noise
    integer, intent(out) :: place
    real(wp), intent(out) :: violation
    real(wp) :: excess
    integer :: p

    place = 0
    violation = 0
    if (self%size == self%active) return
    call dot_columns(self%height, self%size - self%active, self%column(:, self%active + 1:), &
                     self%height, y, self%scratch_products(self%active + 1:self%size))
    do p = self%active + 1, self%size
      excess = self%scratch_products(p) - self%entry(p)%slack
      if (.not. excess > violation) cycle
      if (excess <= tolerance*self%entry(p)%terms + noise*max(1.0_wp, self%entry(p)%rounding)) cycle
      place = p
      violation = excess
    end do
  end subroutine most_violated

end module spona_pool
