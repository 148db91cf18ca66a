"""An estimator's parameters as plain values."""

from typing import Any, NamedTuple

from ..solvers._progress import Options

AUTO_RIDGE = 0.01  # l2="auto", times the total weight


class Settings(NamedTuple):
    """What an estimator asks of every fit. None leaves a value to the data."""

    options: Options
    penalty: Any
    l2: float | None
    standardize: bool | None
    fit_intercept: bool
    class_weight: Any = None
    huber_threshold: float | None = None
    needs_noise: bool = False
    caps_large_claims: bool = False  # whether amounts that would decide the fit alone are capped
    noise_is_rough: bool = False  # whether held-out scores will make up for a poor estimate
    least_noise: float = 0.0  # of the target's spread
    detects_text: bool = False
    gathers_small: bool = False  # whether a Dask collection no larger than a sample is fetched
    is_path: bool = True  # whether many fits will follow
