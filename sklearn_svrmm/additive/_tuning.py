"""The prices of the additive fit, in nats of evidence, and the sizes of its bases.

They were chosen on some thirty real tables and on planted truths, where none of them is sharp.
"""

# Columns and pairs; see ``_prices.py``.
COLUMN_PRICE = -0.3  # before crowding; where most columns matter, one more is likely to
WEAK_GAIN = 20  # a main effect with this gain counts as half a weak one
WEAK_PRIOR = 0.1  # weak effects that are expected before any is seen
CROWD = 40  # unused columns per used one, from which the price rises faster
ROWS_PER_NAT = 10_000
ROWS_PER_CURVE_NAT = 2000
MOST_STRICTNESS = 2.0  # a line among noise then passes about once in a hundred
PAIR_PRICE = 0.8  # times the log of the number of candidates
NEW_IN_PAIR = 1.0  # for each column that only the pair would use
NULL_GAIN = 0.3  # about what a term gains by choosing its own prior
ANY_MODEL_PRICE = 2.3  # pure noise then gives a model about once in thirty
INFORMATIVE = 0.8  # times the log of the number of columns: a gain that noise seldom has
REDUNDANT = 0.05  # of a term's gain; if the others can make up for all but this, it goes
DIFFERENCE_PRICE = 3.0  # for a column that helps only beside another, and so had two chances
SURE = 30  # per class; so much gain is not worth checking by a pass over the rows

# Within a term.
CURVE_PRICE = 0.1  # of anything but a line
OTHER_SPECTRUM_PRICE = 0.3
CHOICE_PRICE = 0.8  # about what the best of a curve's spectra and scales gains in noise
LEVELS_PRICE = 0.5
VALUE_EFFECTS_PRICE = 1.5  # they are harder to read than a curve
SPIKE_PRICE = 2.0  # beside the log of the number of cells
STEP_PRICE = 5.0  # about the log of the number of knots

# Bases.
WAVES = 2.0  # cosines per fourth root of the observations; noise would drown any more
GROWTH = 0.25  # the mean degrees of freedom of the finest weights, at which a basis doubles
RANK_SHARES = 1.0, 0.3  # of the two scales for cosines, between a number's values and its ranks
DENSE_LEVELS = 32  # up to here, levels are weights of a basis, and so join the joint steps
SIDE_RANK_SHARE = 0.9
SIDE_KNOTS = 40
SIDE_AXES = 14
PAIR_WEIGHTS = 36  # at first
MOST_PAIR_WEIGHTS = 144  # their elimination costs the cube
DENSE_SIDE_LEVELS = 9
MOST_SIDE_LEVELS = 256  # that each get a curve of their own
VALUES_PAIR_ROWS = 5000  # with fewer, a number's values overfit as the levels of a pair

# The schedule.
FIRST_STEP = 0.4
FIRST_DISCOUNT = 0.25  # on the price of a column, while the dispersion holds most of the signal
PAIR_ROUNDS = 4
SPARE_CANDIDATES = 10  # beyond a round's room, since the screen ranks only roughly
IDLE = 0.3  # of the least screened gain; a pair below it is not screened again
SCREENED_SHARE = 0.3  # of a pair's price; the screen underrates fine detail
ROUGH = 1e-3  # nats per observation in one sweep, while terms are still being chosen
FINE = 1e-4  # the same at the end
