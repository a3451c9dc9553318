numpy_folders = run_command(
  python,
  '-c',
  'import numpy, numpy.f2py; print(numpy.get_include()); print(numpy.f2py.get_include())',
  check: true,
).stdout().strip().splitlines()

# An editable install builds again on import, when pip has long deleted its own build tools.
is_editable = import('fs').name(meson.project_build_root()).startswith('cp3')
if is_editable and numpy_folders[0].contains('pip-build-env')
  error(
    'An editable install needs build tools that stay. Run:\n',
    'pip install meson-python ninja numpy && pip install --no-build-isolation -e .',
  )
endif

# The only Fortran that f2py reads.
bindings = files('kernel_binding.f90', 'minimax_binding.f90', 'qp_binding.f90')
wrappers = custom_target(
  input: bindings,
  output: ['_coremodule.c', '_core-f2pywrappers2.f90'],
  depend_files: 'f2cmap',
  command: [
    python, '-m', 'numpy.f2py', '@INPUT@', '-m', '_core', '--lower', '--quiet',
    '--f2cmap', files('f2cmap'), '--build-dir', '@OUTDIR@',
  ],
)
fortran_object = import('fs').copyfile(numpy_folders[1] / 'fortranobject.c')

python.extension_module(
  '_core',
  [bindings, 'compiled.f90', 'handles.f90', 'program_handle.f90', 'signals.f90', 'solver_handle.f90'],
  [wrappers, fortran_object],
  c_args: ['-I' + numpy_folders[0], '-I' + numpy_folders[1]],
  fortran_args: fortran_args,
  dependencies: spona_dep,
  link_args: fortran.get_supported_link_arguments('-Wl,-Bsymbolic'),  # direct calls between modules
  link_language: 'fortran',
  subdir: 'pyspona',
  install: true,
)
