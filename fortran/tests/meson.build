foreach name, source : {
  'example': '../examples/example.f90',
  'test_minimax': 'test_minimax.f90',
  'test_programs': 'test_programs.f90',
}
  program = executable(name, source, fortran_args: fortran_args, dependencies: spona_dep)
  test(name, program)
endforeach
foreach name, source : {'example_c': '../examples/example.c', 'test_c': 'test_c.c'}
  program = executable(name, source, dependencies: spona_dep, link_args: runtime, link_language: 'c')
  test(name, program)
endforeach
