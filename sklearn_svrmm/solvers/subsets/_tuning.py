"""The search's constants. They trade its time against how far it looks."""

# The shortlist.
FEWEST_OUTSIDERS, OUTSIDERS_PER_KEPT = 128, 3
CHEAP_ENTRIES = 1 << 17  # with few rows, ranking more outsiders costs next to nothing
WORTH_A_SHORTLIST = 2  # times the outsiders; with fewer columns, take them all
STAND_INS = 0.25  # of the outsiders: strong by themselves, so they may replace a kept feature
LEADERS = 8  # a shortlist that lacks one of so many best outsiders is stale
MOST_SHORTLISTS = 6  # for one size; later ones gain next to nothing
DENSE_FROM = 0.25  # the fraction of entries at which dense products are quicker
MOST_ENTRIES = 1 << 22  # of the copy; beyond, a sample of the rows gives the curvature
FEWEST_ROWS, ROWS_PER_COLUMN = 5000, 10  # of such a sample
SEARCH_TOL = 1e-4  # of the refits that compare subsets; the objective's error is its square

# The quadratic model.
ROUNDING = 1e-9  # of its curvature: what a column keeps when others explain it entirely
FEWEST_RANKED, RANKED_PER_KEPT = 32, 0.5  # sparse outsiders; their products cost the square
GROUPS_SOLVED = 12  # the most promising groups are scored with their inner correlations
TAIL = 2.5  # standard deviations; an entry beyond may move its row too far for a quadratic
STRETCHES = 0.3, 1, 3  # of Newton's step, at which the loss of those rows is taken exactly
SCORES_AT_A_TIME = 1 << 17  # stay in the cache
TOKEN_WEIGHT = 1e-9  # an entering feature's; it stays nonzero even if it has nothing to add

# The moves.
CHEAP_WORK = 200_000  # rows × kept columns × scores; up to here a refit takes about a millisecond
FEW_COLUMNS = 24  # up to here, pruning the model with all of them is one more cheap start
GROWTH = 0.5  # of the size: what may be added between two refits
SHRINKAGE = 0.25  # likewise, what may be dropped
MANY_BLOCKS, FIRST_BATCH = 24, 0.25  # from this size, exchange this fraction at once
BATCH_CUT = 3  # after such an exchange has failed
HEAVY_TAILS = 0.3  # of the columns' squares lie beyond TAIL; 0.1 of a normal's do
MOST_REPLACED = 10  # with heavy tails, so many of the cheapest blocks are each dropped for real
SMALL_BATCH = 3  # gets past a pair of features that only leave together
SWAPS_TRIED, CHEAP_SWAPS_TRIED = 2, 3
PLAUSIBLE = 0.7  # a swap whose modelled gain is below this part of its cost hardly ever helps
LEAST_GAIN, LEAST_DEAR_GAIN = 1e-6, 1e-4  # of the loss; less is not worth another round
MOST_MOVES = 200  # only refits that are cut short by max_iter keep gaining for so long

# The nonconvex start. With these, it selects somewhat more than the size that is wanted.
START_PRICE = 6.0  # times the worth of the weakest block in the best model so far
START_STEEPNESS = 0.5  # alpha, times a weight that just earns that price
START_TOL = 1e-2  # only its features matter
HOPEFUL_START = 0.03  # of the loss; exchanges seldom make up for a start that is worse by more
