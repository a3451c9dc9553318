!> All that Fortran programs may use; docs/fortran.md shows each way in.
!>
!> The minimax solvers minimise max f_i(x), and share these arguments:
!>
!>   values, gradients     procedures for the m functions and, optionally, their gradients
!>   model                 or the same as a type that extends `minimax_model`
!>   fun, der              or as Fortran 77 routines for one function a call; see externals.f90
!>   m                     the number of functions
!>   x                     the start, which need not be feasible; on exit the best point found
!>   report                the status, F, the counters NI, NF and NG, and the multipliers
!>   method                optional: `method_auto`, or one of 1985 such as `method_pomx65`
!>   controls              optional: MET, MOD, the tolerances and the limits
!>   absolute              optional: which functions count as |f_i|
!>   lower, upper          optional bounds on x
!>   a, a_lower, a_upper   optional rows a_lower <= A'x <= a_upper, one normal a column
!>   c_lower, c_upper      optional limits of nonlinear constraints, whose values follow the m
!>   differences           optional: difference the gradients
module spona
  use spona_controls, only: minimax_controls
  use spona_externals, only: solve_external
  use spona_kinds, only: infinity, wp
  use spona_loop, only: minimax_loop, minimax_report
  use spona_methods, only: method_auto, method_limited, method_pomx61, method_pomx62, &
                           method_pomx65, method_pomx66
  use spona_min_norm_path, only: norm_path
  use spona_model, only: differentiable_model, minimax_model, solve_minimax
  use spona_procedures, only: gradients_procedure, minimax, pomx61, pomx62, pomx65, pomx66, &
                              values_procedure
  use spona_programs, only: chebyshev, min_norm, min_norm_path, minimax_qp, solve_abs_qp, solve_qp
  use spona_solution, only: qp_solution
  use spona_solver, only: finished, gradients_wanted, iteration_done, values_wanted
  use spona_status, only: converged, evaluation_limit, gradients_not_finite, infeasible, &
                          invalid_input, iteration_limit, not_positive_definite, not_symmetric, &
                          out_of_memory, running, stalled, stopped => interrupted, unbounded, &
                          values_not_finite
  implicit none (type, external)
  private
  public :: minimax, pomx61, pomx62, pomx65, pomx66
  public :: wp, infinity, minimax_controls, minimax_report, values_procedure, gradients_procedure
  public :: minimax_model, differentiable_model, solve_minimax, solve_external
  public :: method_auto, method_limited, method_pomx61, method_pomx62, method_pomx65, method_pomx66
  public :: minimax_loop, finished, values_wanted, gradients_wanted, iteration_done
  public :: solve_qp, minimax_qp, min_norm, min_norm_path, solve_abs_qp, chebyshev
  public :: qp_solution, norm_path
  public :: running, converged, iteration_limit, evaluation_limit, infeasible, unbounded, stalled, &
            stopped, out_of_memory, not_positive_definite, not_symmetric, values_not_finite, &
            gradients_not_finite, invalid_input
end module spona
