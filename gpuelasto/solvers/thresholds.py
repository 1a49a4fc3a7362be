"""The numbers behind the solver's choices. `scripts/ablate.py` measures what each heuristic gains."""

TIGHTEST_FOR_BULK = 1e-7  # the tightest tolerance that Newton's method asks for

# Krylov solves.
LONG_RESTART, SHORT_RESTART, MANY_UNKNOWNS = 100, 30, 60_000  # a step's solves seldom pass 25 iterations
MOST_ITERATIONS, MOST_WITH_FRESH_FACTORS = 400, 60
USEFUL_REDUCTION = 1e-3  # a solve that missed its tolerance but got this far still serves Newton's method

# Reuse of the preconditioner. Its cost is counted in Krylov iterations.
MULTIGRID_COST = 400.0  # generous, since a GPU waits longer for the host
TUNING_COST = 4.0  # of a new bound for the smoother's spectrum, which doubles as the mount is sheared
FRESH_SOLVES, SLOWING = 3, 1.3  # the solves that set a new one's pace, and the pace's scatter between solves
WITH_FRESH_FACTORS = 2  # iterations of a solve

# Choice of the preconditioner.
# The first three are the non-zeros up to which a factorisation is faster.
FILL_OF_A_SMALL_BODY = 2.5e6  # multigrid ties on a cube at 1.6e6, and wins on a wall of tetrahedra at 3.8e6
FILL_WITH_KEPT_FACTORS = 1e7  # a stiff body's factors serve many steps, and contact slows multigrid
FILL_WHERE_MULTIGRID_IS_SLOW = 6e7  # the fine propeller is still nine times faster
SLENDER = 10.0  # length over thickness, from which multigrid is slow
LARGEST_FILL = 2e8  # up to which it is tried at all
# What factors cost on the CPU, in iterations of multigrid: to make, while an unknown has up to so many
# non-zeros in them, and to solve with. Multigrid gives way once it has lost the time of a few factorisations.
FACTORISING_COST, FILL_AN_UNKNOWN, FACTOR_SOLVE_COST = 50.0, 700.0, 10.0
LOST_FACTORISATIONS = 4.0
LARGE_BULK_VISCOSITY = 50.0  # over the rest of A, where no smoother copes
STIFF_THICKNESS = 1 / 3  # a shear wave that runs further in half a step needs a coarse level,
STIFF_ELEMENTS_WITH_TILES, STIFF_ELEMENTS = 4.0, 1.0  # as does one that crosses more elements
# From here on a reduced rule saves a quarter of the column's step. On coarser meshes, and at the singular
# edges of statics, Newton's method loses as much.
REDUCED_RULE_UNKNOWNS = 60_000
SINGLE_CONDITION, SINGLE_DECADES = 1e5, 24  # the condition that single factors bear, and the range they hold
TOO_SLENDER_FOR_SINGLE = 30.0  # bending is lost in the round-off of single precision

# When a tangent in single precision gives way to one in double. A correction x leaves an error of about
# round-off times |x|, which is measured against the right-hand side.
PACKED_ROUND_OFF, SINGLE_ROUND_OFF = 3e-6, 1e-7  # the first from Newton's contraction on a buckling column
HARMFUL_ERROR, SUSPECT_ERROR = 0.3, 3e-3  # in any case, and where Newton's method converges only linearly
