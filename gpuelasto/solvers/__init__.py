"""Newton's method and its globalisation, the linear solver, and the test of stability."""
