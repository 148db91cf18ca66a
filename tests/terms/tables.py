"""A raw table with a known score."""

import numpy as np
import pandas as pd


def customers(n_rows=2000, seed=0):
    """``age``, ``plan``, ``joined`` and ``visits`` matter, and so does ``age`` with ``plan``."""
    rng = np.random.default_rng(seed)
    age = np.where(rng.random(n_rows) < 0.1, np.nan, rng.uniform(20, 80, n_rows))
    days = rng.integers(0, 1000, n_rows)
    X = pd.DataFrame(
        {
            "age": age,
            "plan": rng.choice(["basic", "plus", "pro", None], n_rows),
            "joined": pd.Timestamp("2020-01-01") + pd.to_timedelta(days, "D"),
            "visits": rng.poisson(5, n_rows),
            "is_member": rng.random(n_rows) < 0.5,
            "noise": rng.normal(size=n_rows),
        }
    )
    years, is_pro = np.nan_to_num((age - 50) / 20, nan=2), (X["plan"] == "pro").to_numpy(float)
    score = years**2 + is_pro * (1 + 1.5 * years) + np.sin(days / 150) + 0.3 * X["visits"] - 3
    return X, score.to_numpy(), rng
