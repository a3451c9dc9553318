# What the static library needs after it, in the order of use. pkg-config would put the flags of a
# required package last, where `cc -static` cannot resolve OpenBLAS's own needs.
needs = runtime
if blas.found()
  blas_folder = blas.get_variable(pkgconfig: 'libdir', default_value: '')
  needs = (blas_folder == '' ? [] : ['-L' + blas_folder]) + ['-lopenblas'] + runtime + ['-lpthread']
endif
libdir = get_option('prefix') / get_option('libdir')

# The linker prefers the shared library, so the program must be told where that is.
import('pkgconfig').generate(
  name: 'spona',
  description: 'Nonlinear minimax and dense quadratic programming',
  libraries: ['-L${libdir}', '-Wl,-rpath,${libdir}', '-lspona', needs],
  subdirs: 'spona',
)

fs = import('fs')
package_folder = libdir / 'cmake' / 'spona'
foreach name : ['spona-config.cmake', 'spona-config-version.cmake']
  configure_file(
    input: name + '.in',
    output: name,
    format: 'cmake@',
    configuration: {
      'VERSION': meson.project_version(),
      'INCLUDEDIR': fs.relative_to(get_option('prefix') / get_option('includedir'), package_folder),
      'SHARED': fs.name(shared.full_path()),
      'STATIC': fs.name(spona_library.full_path()),
      'NEEDS': ';'.join(needs),
    },
    install_dir: get_option('libdir') / 'cmake' / 'spona',
    install_tag: 'devel',
  )
endforeach
