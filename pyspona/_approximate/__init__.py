"""`approximate`: best polynomials and rational functions on intervals, and their code."""
