"""The numbers behind the solver's choices. `scripts/ablate.py` measures what each heuristic gains."""

# When Newton's method stops. These are shares of the size of the terms that cancel in a residual.
ROUND_OFF = 1e-15  # the free column's energy error stops falling here
NOISE = 1e-10  # the most that the discrete gradient's quotient makes of round-off
NOISE_OF_UNIT_STRAIN = 1e-14  # the same for a body at rest, whose terms are all 0
POOR_GUESS = 0.1  # a larger first residual must not loosen the relative tolerance
STAGNATION = 0.5  # contraction above which an accurate correction within the noise ends the solve
ACCURATE = 0.1  # reduction of the linear solve that makes a correction accurate

# When it gives up.
HALVINGS = 8  # of a correction in the line search
STAGES_OF_A_JUMP = 12  # in which an exponential material may follow the constraints' motion
SUFFICIENT_DECREASE = 1e-3  # of the residual, in a cautious line search
PATIENCE, PATIENCE_IF_SPLIT = 5, 3  # iterations with no new least residual; a turning blade needs three
CRAWL, CRAWL_ITERATIONS = 0.5, 4  # a cautious solve that contracts less is dearer than two half steps
STALL = 0.5  # reduction at which a linear solve has given no correction

# Contact. A block squeezed between rough planes took 9 to 10 iterations a step with any values near these.
PATIENCE_FOR_CONTACT = 7  # more, as the residual says little until it is known which points touch and stick
CONTACT_MEMORY, CONTACT_DECREASE = 3, 0.2  # a correction must beat the worst of so many mild norms by this
EARLY_RISE = 2.0  # that the first of them may make instead, while they find the points that touch
ASTRAY = 3.0  # times the first mild norm. A try that stays above that is dearer than a new one.
CONTACT_FOUND = 0.1  # of the first mild norm
LEAST_CONTACT_SHARE = 0.125  # of a correction, which is taken in any case, as it may have to cross a kink

# Forcing terms: the linear solves' tolerances.
FIRST, LOOSEST = 5e-3, 0.02  # solving to 1e-4 throughout takes a sixth longer on the column
TIGHTEST_WANTED, TIGHTEST = 1e-5, 1e-6  # one correction gains no more than these
FOLLOWING = 1e-4  # of the solve that spreads the constraints' motion over the body
EXACT = 1e-10  # with solver.linear = "direct"
SEALED = 1e-4  # a sealed body's equations agree only to the quadrature's accuracy
HIDING_BULK_VISCOSITY = 20.0  # over the rest of A. Tighter solves cost a tenth more at volume_penalty = 10.
BULK_POWER, TIGHTEST_FOR_BULK = 1.5, 1e-7  # how grad-div tightens them; fitted to the propeller's γ up to 1e8

# Reuse of the tangent.
SLOW_CONTRACTION = 0.02  # a kept tangent that contracts less costs more iterations than an assembly
SLOW_AFTER_FOLLOWING = 0.2  # the same for the tangent that followed the constraints' motion
NEAR = 1e-3  # of the first residual, or of the body's forces: the tangent is then the solution's own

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
