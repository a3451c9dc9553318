# Older programs are built to halt on these exceptions, so the tests are too.
traps = fortran.get_id() == 'gcc' ? ['-ffpe-trap=invalid,zero,overflow'] : []
foreach name, source : {
  'example': '../examples/example.f90',
  'test_externals': 'test_externals.f90',
  'test_minimax': 'test_minimax.f90',
  'test_programs': 'test_programs.f90',
  'test_traps': 'test_traps.f90',
}
  program = executable(name, source, fortran_args: [fortran_args, traps], dependencies: spona_dep)
  test(name, program, timeout: 120)
endforeach
# This one uses the library's private modules, below the layer that suspends the traps.
test(
  'test_verdict',
  executable('test_verdict', 'test_verdict.f90', fortran_args: fortran_args, dependencies: spona_dep),
)
c_programs = {'example_c': '../examples/example.c', 'test_c': 'test_c.c'}
if host_machine.system() == 'linux'
  c_programs += {'test_resources': 'test_resources.c'}
endif
foreach name, source : c_programs
  program = executable(
    name,
    source,
    dependencies: [spona_dep, dependency('threads')],
    link_args: runtime,
    link_language: 'c',
  )
  test(name, program, env: {'OPENBLAS_NUM_THREADS': '1'}, timeout: 120)
endforeach
