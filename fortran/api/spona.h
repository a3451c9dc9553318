/* The C interface of SPONA: minimax and dense quadratic programming.
 *
 * Matrices are stored row by row, one function or constraint a row. Every pointer that is called
 * optional may be NULL. A limit of -INFINITY or INFINITY is none, as is one of DBL_MAX. Nothing is
 * printed, no floating-point trap is sprung, and there is no global state.
 */
#ifndef SPONA_H
#define SPONA_H

#ifdef __cplusplus
extern "C" {
#endif

enum spona_status {
  SPONA_RUNNING = -1,
  SPONA_CONVERGED = 0,
  SPONA_ITERATION_LIMIT = 1,
  SPONA_EVALUATION_LIMIT = 2,
  SPONA_INFEASIBLE = 3,
  SPONA_UNBOUNDED = 4,
  SPONA_STALLED = 5,
  SPONA_STOPPED = 6,
  SPONA_OUT_OF_MEMORY = 7,
  SPONA_NOT_POSITIVE_DEFINITE = 8, /* nor semidefinite */
  SPONA_NOT_SYMMETRIC = 9,
  SPONA_VALUES_NOT_FINITE = 10, /* at the start */
  SPONA_GRADIENTS_NOT_FINITE = 11,
  SPONA_INVALID_INPUT = 12
};

enum spona_method {
  SPONA_AUTO = 0,
  SPONA_LIMITED = 1,
  SPONA_POMX61 = 61,
  SPONA_POMX62 = 62,
  SPONA_POMX65 = 65,
  SPONA_POMX66 = 66
};

typedef struct spona_report {
  int status;
  int ni, nf, ng;    /* iterations, and calls of values and of gradients */
  double value;      /* the maximum at x */
  double optimality; /* how far it is predicted to be able to fall, relative to its size */
} spona_report;

/* Each callback returns 0 to go on, and anything else to stop the solve. */
typedef int spona_function(int n, int rows, const double *x, double *out, void *data);
typedef int spona_progress(int n, const double *x, const spona_report *report, void *data);

/* Minimise max f_i(x). Start from {0}, and set what the problem has. */
typedef struct spona_problem {
  int n, m;                  /* variables and functions */
  int k, p;                  /* linear and nonlinear constraints; p > 0: SPONA_AUTO or _LIMITED */
  spona_function *values;    /* the m functions, and then the p constraints */
  spona_function *gradients; /* optional: their m + p by n Jacobian; without it, differences */
  spona_progress *progress;  /* optional: called after each iteration */
  void *data;                /* passed to the three */
  const int *absolute;       /* optional, m flags: which functions count as |f_i| */
  const double *lower, *upper;         /* optional, n each */
  const double *a, *a_lower, *a_upper; /* a_lower <= A x <= a_upper; the limits are optional */
  const double *c_lower, *c_upper;     /* of the nonlinear constraints; one may be NULL */
} spona_problem;

/* As minimax_controls in Fortran. Fill it with spona_default_controls, and then change it. */
typedef struct spona_controls {
  double tol, eps[7], radius;
  int max_iterations, max_evaluations, met, mod, restart;
  char line_search;
} spona_controls;

void spona_default_controls(spona_controls *controls);

/* Returns the status. x is the start, and on exit the best point. The rest are optional: f has
 * m + p entries, and multipliers m + p + k + n. */
int spona_minimax(int method, const spona_problem *problem, const spona_controls *controls,
                  double *x, spona_report *report, double *f, double *multipliers);

/* Minimise x'Px/2 + q'x subject to G x <= h (m rows), A x = b (k rows) and lower <= x <= upper.
 * Returns the status. The bounds, value and multipliers (m + k + n) are optional. If the program
 * is infeasible, the multipliers are the weights that prove it. */
int spona_solve_qp(int n, const double *p, const double *q, int m, const double *g,
                   const double *h, int k, const double *a, const double *b, const double *lower,
                   const double *upper, double *x, double *value, double *multipliers);

#ifdef __cplusplus
}
#endif

#endif
