"""The linear algebra of Newton's equations: the augmented system, its factors, and refinement."""
