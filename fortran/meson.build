fortran = meson.get_compiler('fortran')
blas = dependency('openblas', required: get_option('blas'))

# Without -frecursive large local arrays are shared between threads. Fused multiply-adds are off
# so that the tables' counts do not depend on the processor.
fortran_args = fortran.get_supported_arguments('-frecursive', '-ffp-contract=off', '-fno-semantic-interposition')
if get_option('checked')
  fortran_args += ['-fcheck=all', '-Wall', '-Wextra', '-Werror']
endif

# These folders' automatic arrays have at most a few times n entries, so they fit on the stack.
kernels = static_library(
  'spona_kernels',
  files(
    'core/kinds.f90',
    'core/status.f90',
    'linalg/cholesky.f90',
    'linalg/colouring.f90',
    'linalg/column_qr.f90',
    'linalg/lu.f90',
    'linalg/metric.f90',
    'linalg/orthonormal.f90',
    'linalg/product_update.f90',
    'linalg/products.F90',
    'dual/basis.f90',
    'dual/dependence.f90',
    'dual/dual_method.f90',
    'dual/pivot.f90',
    'dual/pool.f90',
    'dual/pricing.f90',
    'dual/rows.f90',
  ),
  fortran_args: [
    fortran_args,
    fortran.get_supported_arguments('-fstack-arrays'),
    blas.found() ? ['-DSPONA_BLAS'] : [],
  ],
  dependencies: blas,
  pic: true,
)
spona_library = static_library(
  'spona',
  files(
    'qp/abs_qp.f90',
    'qp/convex_qp.f90',
    'qp/convexity.f90',
    'qp/min_norm.f90',
    'qp/min_norm_path.f90',
    'qp/minimax_lp.f90',
    'qp/minimax_qp.f90',
    'qp/polish.f90',
    'qp/proximal.f90',
    'qp/scaling.f90',
    'qp/signed_qp.f90',
    'qp/solution.f90',
    'minimax/controls.f90',
    'minimax/curvature.f90',
    'minimax/differences.f90',
    'minimax/driver.f90',
    'minimax/examination.f90',
    'minimax/frame.f90',
    'minimax/jacobian_estimate.f90',
    'minimax/lagrangian.f90',
    'minimax/line_search.f90',
    'minimax/noise.f90',
    'minimax/probe.f90',
    'minimax/problem.f90',
    'minimax/ray.f90',
    'minimax/region.f90',
    'minimax/restoration.f90',
    'minimax/sampling.f90',
    'minimax/search.f90',
    'minimax/solver.f90',
    'minimax/stencil.f90',
    'minimax/subproblem.f90',
    'minimax/tangents.f90',
    'minimax/verdict.f90',
    'fitting/alternation.f90',
    'fitting/chebyshev.f90',
    'fitting/clenshaw.f90',
    'fitting/multiple_exchange.f90',
    'pomx/active_constraints.f90',
    'pomx/active_functions.f90',
    'pomx/descent.f90',
    'pomx/metric_update.f90',
    'pomx/pomx61.f90',
    'pomx/pomx62.f90',
    'pomx/pomx65.f90',
    'pomx/pomx66.f90',
    'pomx/quadratic_descent.f90',
    'auto/auto.f90',
    'auto/merit.f90',
    'auto/scaled_metric.f90',
    'auto/trust_step.f90',
    'api/methods.f90',
    'api/run.f90',
    'api/spona.f90',
  ),
  fortran_args: fortran_args,
  link_whole: kernels,
  dependencies: blas,
  pic: true,
)
spona_dep = declare_dependency(
  link_with: spona_library,
  dependencies: blas,
  include_directories: [spona_library.private_dir_include(), kernels.private_dir_include()],
)

if not get_option('python') and not meson.is_subproject()
  executable('example', 'examples/example.f90', fortran_args: fortran_args, dependencies: spona_dep)
endif
