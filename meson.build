project(
  'pyspona',
  'fortran',
  version: files('fortran/version.txt'),
  license: 'BSD-3-Clause',
  meson_version: '>= 1.3',
  default_options: ['buildtype=release'],
)

subdir('fortran')

if get_option('python')
  add_languages('c', native: false)
  python = import('python').find_installation(pure: false)
  subdir('fortran/bindings')
  caches = ['__pycache__']
  foreach folder : [
    '_dense', '_fitting', '_input', '_interior', '_interval', '_minimax', '_parallel', '_problem', '_qp',
    'problems', 'tables',
  ]
    caches += folder / '__pycache__'
  endforeach
  install_subdir(
    'pyspona',
    install_dir: python.get_install_dir(),
    install_tag: 'python-runtime',
    exclude_directories: caches,
  )
endif
