"""The evaluation loop of the Fortran drivers."""
