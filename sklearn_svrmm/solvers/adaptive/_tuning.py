"""The adaptive schedule's constants. They set its speed, never its stopping test.

*Work* is counted in entries of a dense pass; see ``RowMatrix.cost``.
"""

# The working set.
FEW_FEATURES = 64  # up to here, choosing a working set costs more than it saves
ROWS_PER_SPARE_COLUMN = 50  # more rows make a full pass dearer than spare columns
MOST_SPARE_COLUMNS = 5000
NEAR_THRESHOLD = 0.13  # a feature this close may cross its threshold as the others move
OVERSIZE = 1.5  # a working set this much too large is still cheaper than a new copy
NEARLY_ALL = 0.75  # of the entries; the other columns then cost less than a second copy
DENSE_FROM = 0.5  # the fraction of entries at which indices cost more than zeros
LARGEST_FLOAT32_MEAN = 100  # in spreads; float32 would drown the column's variation in more
FLOAT32_VIOLATION = 1e-5  # of the reference; below it, a round computes in float64

# Samples of the rows.
LEAST_SAMPLE, SAMPLE_ROWS_PER_WEIGHT = 20_000, 50  # enough to describe the curvature
WORTH_SAMPLING = 4  # times the sample; with fewer rows, further full passes eat the gain
SAMPLE_DAMPING = 0.003  # × loss × weights / rows: about the sampling error of the curvature

# How far to solve one subproblem.
SUBPROBLEM_GAIN = 0.03  # of the violation; a working set is rarely right for longer
WHOLE_PROBLEM_GAIN = 1e-4  # the same where it holds every feature and row
OF_LEFT_OUT = 0.5  # solving far below what the working set misses would be wasted
OF_TOLERANCE = 0.7  # leaves room for the copy's rounding
MOST_ROUNDS = 30  # before all features are checked again
ROUND_GAIN, OF_TARGET = 0.02, 0.2  # the same for the quadratic within a Newton round
RETREATS = 1.0, 0.3, 0.1  # the fractions of a subproblem's move that the safeguard tries

# Drafts, which are only scored.
LOOSEST_DRAFT = 0.01  # of the reference
ROUGH_STAGE = 4  # times a stage's tolerance
FIRST_STAGE_ROUNDS, LATER_ROUNDS = 4, 7  # more would move a score by under 0.03 on average

# The choice of round.
CHEAP_ROUND = 8e6  # work; about what Python's part of a few stochastic rounds costs
STOCHASTIC_OVERHEAD = 4e6  # work; Python's part of one
NEWTON_ROUNDS_AHEAD = 4  # switch once stochastic rounds have cost as much as these would
STALL_ROUNDS, STALL_GAIN = 40, 0.5  # any slower, and the default max_iter would hardly suffice
LARGEST_SYSTEM = 2500  # unknowns; a larger factorisation would hold up Ctrl-C

# Newton rounds.
HESSIAN_ROWS_PER_FEATURE = 20.0  # doubles whenever a quadratic has misled
MAY_MOVE = 0.7  # of its threshold: the gradient from which a zero weight joins the quadratic
MOST_SURROGATES = 6  # on one quadratic
ROUNDING, LEAST_CURVATURE = 1e-11, 1e-14  # relative and absolute floors on the Hessian's diagonal

# Coordinate descent on a quadratic.
SOFTMAX_STIFFNESS = 1.3  # a feature's Hessian is at most twice its diagonal; steps allow that much
TOO_SUPPLE = 1.5  # a group's step that met this many times the expected curvature stiffens it
DIVERGING = 1e6  # times the first sweep's longest step
MOST_SWEEPS = 500
SWEEPS_PER_SOLVE, SWEEPS_PER_ENTRY = 3, 1 / 16  # what a linear solve on the support costs
SWEEPS_SAVED_BY_SOLVE = 10
SOLVES_IN_A_ROW = 8  # at first; each drops a block or more, and collinear ones may all have to go
MOST_SOLVES, MOST_SMALL_SOLVES = 60, 500  # on one quadratic; more means that it is singular
MOST_SOLVE_WORK = 8e9  # solves times their size cubed; from here on, they would hold up Ctrl-C

# Descent by columns. A *visit* is the work of one entry in a sweep without a Gram matrix.
MOST_COLUMN_WORK, MOST_COLUMN_WORK_FOR_PATH = 1 << 20, 1 << 25  # the copy's entries × scores
WIDE_OR_QUADRATIC = 4  # times as much for one fit; a constant Hessian is built only once
WORK_PER_ROW, WORK_PER_FEATURE = 32, 32  # their arrays, in the copy's entries
MOST_COMPRESSED = 2000  # features; the Gram matrix costs their square
ROWS_PER_COMPRESSED = 3  # times the features
WORK_OF_FEW_ROWS = 150  # a column's, for any number up to FEW_ROWS
GRAM_OVER_ROWS = 1.25  # its size over the rows' scores; a larger one is singular, and slow to sweep
MOST_GRAM_WORK = 4e9  # without a return to Python, and so to Ctrl-C
FEWEST_SWEEPS = 4  # in a round
WORK_PER_INDEXED = 10  # a sparse column's entry, in a dense one's
WORK_PER_VISIT, WORK_PER_GRAM_ELEMENT = 200, 16  # beside their products, in the same unit
GRAM_PRODUCT = 0.1  # of a visit's; half of the elements are mirrored, and eight share a column
LEAST_SAVED = 0.15  # of a visit; even a large Gram matrix allows linear solves
VISITS_PER_LOSS = 15  # what evaluating the loss costs
FRESH_GRAM, STALE_GRAM = 0.03, 0.3  # its gradient's error over the violation: harmless, too much
SKETCH_GRAM_DEBT = 8  # times a stale one's unearned cost; a sketch's few sweeps gain little by it
COLUMN_ROUND_GAIN = 0.05  # of the violation
SLOW_STAGE = 30  # rounds; Newton's method needs more only if its quadratics are solved too roughly
SLOW_STAGE_ACCURACY = 0.01  # from then on; sweeps then go on until linear solves take over
SCAN_GAIN = 0.03  # the same between two scans of the inactive blocks
GUESSED_ACTIVE, TURNS_ACTIVE, STAYS_ACTIVE = 0.95, 0.95, 0.7  # gradients, over the threshold
MOST_ADMITTED, ADMITTED_PER_USED = 24, 1  # at one scan
FEW_TRIES, MOST_TRIES, LONGEST_MOVE = 3, 13, 10  # of a line search; the last is times the weights
CAUTION_DECAY = 0.3  # per full step, of the safe curvature's excess over the exact one

# Stochastic rounds. Steps are stable below 2, but SAGA and SARAH carry earlier steps' errors.
LARGEST_STEP = {"saga": 1.0, "svrg": 1.4, "sarah": 1.2}
STEP_GROWTH, STEP_CUT, STEP_CUT_WITH_MOMENTUM = 1.15, 0.5, 0.8  # momentum is the likelier cause
SETTLING_FRACTION, SETTLING_STEP = 0.2, 0.25  # short last steps take most of the noise off
STALE_METRIC = 0.2  # the relative change in curvature at which measuring again pays
STALE_SHAPE = 0.9  # the same for its shares by row, and the two passes that those need
FLAT_ROW_CURVATURE = 0.05  # of the mean; a row that is flat now may not stay so
UNIFORM_DRAWS = 0.1  # bounds the weight of a row that is rarely drawn
DERIVATIVE_LIMIT = 8  # times a row's curvature; no derivative at the anchor reaches it
FEWEST_DRAWS, MOST_DRAWS = 8, 25  # times L̄, a unit distance; then a new anchor helps more
SWEEP_DENSITY = 0.02  # a column's part of the sweep costs as much as this density in a batch
WORTH_A_BARRIER = 15_000  # work in one step; the threads meet once a step

# The baselines' rounds. Momentum on full steps is stable below 4/3. MISO and SDCA move by the mean
# of their steps, so theirs can be longer.
LARGEST_STEP |= {"mm": 1.3, "dca": 1.3, "miso": 6.0, "sdca": 6.0, "dca-saga": 1.0, "dca-svrg": 1.4}
FEWEST_BASELINE_STEPS = 4  # in a round; with fewer, the method would hardly be stochastic
MOST_BASELINE_STEPS = 12  # they run in NumPy, where more would cost more time than they save
BASELINE_STALL = 400  # rounds; they are slow by nature, and should stay themselves while they can
BASELINE_STAGE_TOLERANCE = 0.7  # of the others'; short steps leave the flat directions less solved

# Continuation.
LATEST_START = 0.06  # the first stage's fraction of alpha
POINTLESS_START = 0.7  # a first stage steeper than this admits nothing new
STAGE_RATIO, MOST_STAGES = 3, 6
FEWEST_LEADERS, MOST_LEADERS = 20, 500  # the strong features that set the first stage
CHEAP_ENTRIES = 300_000  # a rough stage can leave poorer features, so be exact up to here
STAGE_SLACK, CHEAP_STAGE_SLACK = 0.3, 0.15  # a stage's tolerance, over its threshold
LOOSEST_STAGE = 0.01  # of the reference
MANY_FEATURES = 300  # from here, a very flat stage would slowly fit the noise in all of them
LARGE_PRICE = 0.004  # of the objective; above it, luck decides between stationary points
LONGEST_DETOUR = 3  # the plain start's epochs, over those of the stages
LITTLE_CONCAVITY = 0.15  # of the curvature; below it, a path's starts hardly change its solutions
FINE_GRID = 0.6  # the ratio of two values of lam from which extrapolation helps
WARM_FRACTION = 0.2  # of its weights; at full size, old features would keep new ones out
