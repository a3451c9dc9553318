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
  # install_subdir takes no patterns, so the cache of each package and subpackage is named.
  list_caches = '''
from pathlib import Path
import sys
top = Path(sys.argv[1])
for marker in top.rglob("__init__.py"):
    print(marker.relative_to(top).with_name("__pycache__").as_posix())
'''
  caches = run_command(
    python, '-c', list_caches, meson.current_source_dir() / 'pyspona', check: true,
  ).stdout().split()
  install_subdir(
    'pyspona',
    install_dir: python.get_install_dir(),
    install_tag: 'python-runtime',
    exclude_directories: caches,
  )
endif
