executable('twelve', 'twelve.f90', fortran_args: fortran_args, dependencies: spona_dep)
