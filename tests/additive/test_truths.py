"""Small forms of the planted truths of the additive benchmark."""

import pytest

from benchmarks.helpers.additive_truths import TRUTHS, check

MOST_ROWS = 20_000
# Their effects are too weak to show in fewer rows.
NEEDED_ROWS = {"weak_fuel": 100_000, "rare_events": 300_000, "rare_third_class": 60_000}
NEEDED_ROWS["claim_costs"] = 60_000
SLOW = {"rare_events", "rows_in_groups", "levels_among_many_columns", "pure_noise_in_a_wide_table"}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in TRUTHS]
)
def test_most_seeds_recover_the_truth(name):
    truth = TRUTHS[name]
    n_rows = NEEDED_ROWS.get(name, min(truth.n_rows, MOST_ROWS))
    most_error = truth.most_error * (truth.n_rows / n_rows) ** 0.5
    passes = []
    while passes.count(True) < 2 and passes.count(False) < 2:  # two of three seeds
        outcome = check(name, len(passes), n_rows)
        passes.append(outcome.has_columns and outcome.error <= most_error)
    assert passes.count(True) == 2
