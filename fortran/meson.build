fortran = meson.get_compiler('fortran')
blas = dependency('openblas', required: get_option('blas'))

# Without -frecursive gfortran shares large local arrays between threads. Fused multiply-adds are
# off so that the tables' counts do not depend on the processor. The flags of the two compilers that
# we test are named outright, since meson's probe wrongly rejects flang's.
if fortran.get_id() == 'gcc'
  fortran_args = ['-std=f2018', '-frecursive', '-ffp-contract=off', '-fno-semantic-interposition']
  if get_option('checked')
    fortran_args += ['-fcheck=all', '-Wall', '-Wextra', '-Werror']
    # gfortran raises these falsely for an array that is allocated by assignment.
    fortran_args += ['-Wno-maybe-uninitialized', '-Wno-uninitialized']
  endif
elif fortran.get_id().contains('flang')
  # Flang would put automatic arrays of the Jacobian's size on the stack.
  fortran_args = ['-ffp-contract=off', '-mmlir', '-fdynamic-heap-array']
else
  fortran_args = fortran.get_supported_arguments('-ffp-contract=off')
endif
is_standalone = not get_option('python') and not meson.is_subproject()

# These folders' automatic arrays have at most a few times n entries, so they fit on the stack.
kernels = static_library(
  'spona_kernels',
  files(
    'core/assertions.F90',
    'core/kinds.f90',
    'core/status.f90',
    'core/thresholds.f90',
    'linalg/cholesky.f90',
    'linalg/colouring.f90',
    'linalg/column_qr.f90',
    'linalg/damping.f90',
    'linalg/eigen.f90',
    'linalg/gram.f90',
    'linalg/lu.f90',
    'linalg/metric.f90',
    'linalg/minimum_degree.f90',
    'linalg/orthonormal.f90',
    'linalg/product_update.f90',
    'linalg/products.F90',
    'linalg/repeats.f90',
    'linalg/sparse_ldl.f90',
    'dual/basis.f90',
    'dual/dependence.f90',
    'dual/dual_method.f90',
    'dual/pivot.f90',
    'dual/pool.f90',
    'dual/pricing.f90',
    'dual/refinement.f90',
    'dual/rows.f90',
  ),
  fortran_args: [
    fortran_args,
    fortran.get_id() == 'gcc' ? ['-fstack-arrays'] : [],
    blas.found() ? ['-DSPONA_BLAS'] : [],
    get_option('checked') ? ['-DSPONA_CHECKED'] : [],
  ],
  dependencies: blas,
  pic: true,
)
spona_library = static_library(
  'spona',
  files(
    'semidefinite/audit.f90',
    'semidefinite/convexity.f90',
    'semidefinite/proximal.f90',
    'semidefinite/scaling.f90',
    'semidefinite/semidefinite.f90',
    'qp/abs_qp.f90',
    'qp/convex_qp.f90',
    'qp/few_rows.f90',
    'qp/min_norm.f90',
    'qp/min_norm_path.f90',
    'qp/minimax_lp.f90',
    'qp/minimax_qp.f90',
    'qp/polish.f90',
    'qp/signed_qp.f90',
    'qp/solution.f90',
    'problem/controls.f90',
    'problem/frame.f90',
    'problem/gradient_errors.f90',
    'problem/invariants.f90',
    'problem/lagrangian.f90',
    'problem/problem.f90',
    'problem/region.f90',
    'problem/request.f90',
    'problem/subproblem.f90',
    'sampling/blocks.f90',
    'sampling/differences.f90',
    'sampling/jacobian_estimate.f90',
    'sampling/noise.f90',
    'sampling/refinement.f90',
    'sampling/roughness.f90',
    'sampling/sampling.f90',
    'sampling/slope_check.f90',
    'sampling/stencil.f90',
    'verdict/basis.f90',
    'verdict/candidate.f90',
    'verdict/column.f90',
    'verdict/examination.f90',
    'verdict/hessian.f90',
    'verdict/local_model.f90',
    'verdict/probe.f90',
    'verdict/subspace.f90',
    'verdict/trail.f90',
    'verdict/verdict.f90',
    'search/detail.f90',
    'search/detour.f90',
    'search/driver.f90',
    'search/line_search.f90',
    'search/plateau.f90',
    'search/ray.f90',
    'search/restoration.f90',
    'search/search.f90',
    'search/solver.f90',
    'fitting/alternation.f90',
    'fitting/chebyshev.f90',
    'fitting/clenshaw.f90',
    'fitting/linear_phase.f90',
    'fitting/multiple_exchange.f90',
    'fitting/newton_form.f90',
    'fitting/ripples.f90',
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
    'auto/dense_step.f90',
    'auto/merit.f90',
    'auto/scaled_metric.f90',
    'auto/trust_step.f90',
    'limited/compact_metric.f90',
    'limited/limited.f90',
    'limited/limited_step.f90',
    'api/c_interface.f90',
    'api/externals.f90',
    'api/limits.f90',
    'api/loop.f90',
    'api/methods.f90',
    'api/model.f90',
    'api/procedures.f90',
    'api/programs.f90',
    'api/room.f90',
    'api/spona.f90',
    'api/traps.f90',
  ),
  fortran_args: fortran_args,
  link_whole: kernels,
  install: is_standalone,
  dependencies: blas,
  pic: true,
)
# A C program needs the Fortran compiler's run-time library too.
runtime = ['-lgfortran', '-lm']
if fortran.get_id() == 'gcc' and fortran.find_library('quadmath', required: false).found()
  runtime = ['-lgfortran', '-lquadmath', '-lm']
endif
if fortran.get_id().contains('flang')
  folder = run_command(fortran.cmd_array(), '--version', check: true).stdout().split('InstalledDir: ')[1].split('\n')[0]
  runtime = fortran.version().version_compare('>= 21') ? ['-lflang_rt.runtime'] : ['-lFortranRuntime']
  runtime += fortran.version().version_compare('< 20') ? ['-lFortranDecimal', '-lm'] : ['-lm']
  runtime = ['-L' + folder / '..' / 'lib'] + runtime
endif
spona_dep = declare_dependency(
  link_with: spona_library,
  dependencies: blas,
  include_directories: [
    spona_library.private_dir_include(),
    kernels.private_dir_include(),
    include_directories('api'),
  ],
)

if is_standalone
  install_headers('api/spona.h', subdir: 'spona')
  meson.add_install_script(
    'install_modules.py',
    get_option('includedir') / 'spona',
    meson.current_build_dir(),
    install_tag: 'devel',
  )
  # Before 1.0 each minor release may change the layout of the public types.
  release = meson.project_version().split('.')
  shared = shared_library(
    'spona',
    link_whole: spona_library,
    dependencies: blas,
    version: meson.project_version(),
    soversion: release[0] == '0' ? '.'.join(release[0], release[1]) : release[0],
    install: true,
  )
  subdir('packaging')
  add_languages('c', native: false)
  subdir('tests')
  subdir('benchmarks')
endif
