!> What must hold of a problem between the steps of a solve. The checked build asserts it.
module spona_invariants
  use spona_assertions, only: assert
  use spona_kinds, only: is_finite, wp
  use spona_problem, only: minimax_problem
  implicit none (type, external)
  private
  public :: check_iterate, check_multipliers

  !> Relative errors beyond this are faults, and not the rounding of a degenerate subproblem.
  real(wp), parameter :: gross = 1.0e-6_wp

contains

  !> The arrays fit one another, and the current point is finite and lies in the linear region.
  pure subroutine check_iterate(problem)
    type(minimax_problem), intent(in) :: problem
    real(wp) :: value
    integer :: j

    associate (n => problem%n, rows => problem%m + problem%p, region => problem%region, &
               x => problem%now%x)
      call assert(size(x) == n .and. size(problem%now%f) == rows .and. &
                  all(shape(problem%g) == [n, rows]) .and. &
                  size(problem%multipliers) == rows + region%k + n, "the sizes agree")
      call assert(all(is_finite(x)) .and. is_finite(problem%now%value), "the iterate is finite")
      call assert(all(problem%sizes > 0), "the sizes of the variables are positive")
      call assert(all(x >= region%lower_bounds() .and. x <= region%upper_bounds()), &
                  "the iterate is within its bounds")
      do j = 1, region%k
        value = region%value_of(j, x)
        call assert(max(region%lower(j) - value, value - region%upper(j)) <= &
                    gross*sum(abs(region%a(:, j)))*maxval(max(problem%sizes, problem%typical)), &
                    "the iterate meets the linear constraints")
      end do
    end associate
  end subroutine check_iterate

  !> Those of a subproblem's solution: sum |u_i| = 1 over the functions, or less where the two sides
  !> of an absolute value cancel; and each multiplier's sign points to a limit that exists.
  pure subroutine check_multipliers(problem)
    type(minimax_problem), intent(in) :: problem
    real(wp) :: total, error

    associate (u => problem%multipliers(:problem%m), v => problem%multipliers(problem%m + 1:))
      total = sum(abs(u))
      error = gross*(1 + sum(abs(v)))  ! all come from one linear system, and share its rounding
      call assert(total <= 1 + error .and. (total >= 1 - error .or. any(problem%absolute)), &
                  "the multipliers of the functions sum to one")
      call assert(all(u >= 0 .or. problem%absolute), "the functions' multipliers are not negative")
      call assert(all((v <= 0 .or. is_finite([problem%ceiling, problem%region%upper])) .and. &
                      (v >= 0 .or. is_finite([problem%floor, problem%region%lower]))), &
                  "the constraints' multipliers have the signs of their limits")
    end associate
  end subroutine check_multipliers

end module spona_invariants
