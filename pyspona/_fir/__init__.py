"""`fir`: equiripple, constrained and shortest filters with linear phase."""
