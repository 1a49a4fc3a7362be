"""A system's equations as the solvers take them: the residual, its norms and its linearisation."""
