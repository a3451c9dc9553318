!> Differences for one block of variables after another.
!>
!> Those of differences.f90 need a square array, and ask for all their points at once. With very
!> many variables, blocks keep both linear in n. Otherwise there is a single block.
module spona_blocks
  use spona_differences, only: difference_gradients
  use spona_gradient_errors, only: gradient_errors
  use spona_kinds, only: wp
  implicit none (type, external)
  private
  public :: blocked_differences

  !> The procedures are those of `difference_gradients`.
  type :: blocked_differences
    private
    real(wp), allocatable, public :: g(:, :)
    logical, allocatable, public :: differenced(:)
    logical, public :: is_careful = .false.
    type(difference_gradients), allocatable :: blocks(:)
    integer, allocatable :: first(:)  !< variable of each block, and then n + 1
    integer :: current = 1
    real(wp), allocatable :: x(:)
  contains
    procedure :: define, start, point_count, get_points, observe, take_care, align
    procedure :: steps, errors, is_at, test_point
  end type blocked_differences

contains

  subroutine define(self, x, block_size, differenced, central, relative_step, lower, upper, stat)
    class(blocked_differences), intent(out) :: self
    real(wp), intent(in) :: x(:), relative_step(:), lower(:), upper(:)
    integer, intent(in) :: block_size
    logical, intent(in) :: differenced(:), central
    integer, intent(out) :: stat
    integer :: k

    self%first = [(k, k=1, size(x), block_size), size(x) + 1]
    self%differenced = differenced
    allocate (self%blocks(size(self%first) - 1), stat=stat)
    if (stat == 0) allocate (self%g(size(x), size(differenced)), source=0.0_wp, stat=stat)
    do k = 1, size(self%first) - 1
      if (stat /= 0) return
      associate (i => self%first(k), j => self%first(k + 1) - 1)
        call self%blocks(k)%define(x(i:j), differenced, central, &
                                   relative_step(i:max(i - 1, min(j, size(relative_step)))), &
                                   lower(i:j), &
                                   upper(i:j), stat)
      end associate
    end do
  end subroutine define

  subroutine start(self, x, f, noise, share, relative_size)
    class(blocked_differences), intent(inout) :: self
    real(wp), intent(in) :: x(:), f(:), noise(:), share, relative_size
    integer :: k

    self%x = x
    do k = 1, size(self%blocks)
      call self%blocks(k)%start(x(self%first(k):self%first(k + 1) - 1), f, noise, share, &
                                relative_size)
    end do
    self%current = 1
    call collect(self)
  end subroutine start

  !> Take the gradients of the blocks that are done, up to one that is not.
  pure subroutine collect(self)
    type(blocked_differences), intent(inout) :: self
    integer :: i

    do while (self%point_count() == 0)
      associate (k => self%current, block => self%blocks(self%current))
        do i = 1, size(self%differenced)
          if (self%differenced(i)) self%g(self%first(k):self%first(k + 1) - 1, i) = block%g(:, i)
        end do
      end associate
      if (self%current == size(self%blocks)) return
      self%current = self%current + 1
    end do
  end subroutine collect

  pure integer function point_count(self)
    class(blocked_differences), intent(in) :: self

    associate (block => self%blocks(self%current))
      point_count = size(block%points, 2)
    end associate
  end function point_count

  pure subroutine get_points(self, points)
    class(blocked_differences), intent(in) :: self
    real(wp), intent(out) :: points(:, :)

    associate (k => self%current, block => self%blocks(self%current))
      points = spread(self%x, 2, size(points, 2))
      points(self%first(k):self%first(k + 1) - 1, :) = block%points
    end associate
  end subroutine get_points

  subroutine observe(self, values)
    class(blocked_differences), intent(inout) :: self
    real(wp), intent(in) :: values(:)

    call self%blocks(self%current)%observe(values)
    call collect(self)
  end subroutine observe

  pure subroutine take_care(self)
    class(blocked_differences), intent(inout) :: self
    integer :: k

    self%is_careful = .true.
    if (.not. allocated(self%blocks)) return
    do k = 1, size(self%blocks)
      call self%blocks(k)%take_care()
    end do
  end subroutine take_care

  !> Only for a single block.
  pure subroutine align(self, axes, lead)
    class(blocked_differences), intent(inout) :: self
    real(wp), intent(in) :: axes(:, :)
    integer, intent(in) :: lead(:)

    call self%blocks(1)%align(axes, lead)
  end subroutine align

  pure function steps(self)
    class(blocked_differences), intent(in) :: self
    real(wp) :: steps(size(self%x))
    integer :: k

    do k = 1, size(self%blocks)
      steps(self%first(k):self%first(k + 1) - 1) = self%blocks(k)%steps()
    end do
  end function steps

  pure type(gradient_errors) function errors(self)
    class(blocked_differences), intent(in) :: self

    errors = self%blocks(1)%errors()
    if (size(self%blocks) > 1) errors%inverse_steps = spread(1/self%steps(), 2, 1)
  end function errors

  !> Whether the last differences were taken at x.
  pure logical function is_at(self, x)
    class(blocked_differences), intent(in) :: self
    real(wp), intent(in) :: x(:)

    is_at = .not. any(abs(self%x - x) > 0)
  end function is_at

  pure function test_point(self) result(x)
    class(blocked_differences), intent(in) :: self
    real(wp) :: x(size(self%x))
    integer :: k

    do k = 1, size(self%blocks)
      x(self%first(k):self%first(k + 1) - 1) = self%blocks(k)%test_point()
    end do
  end function test_point

end module spona_blocks
