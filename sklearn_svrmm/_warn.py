"""Warnings that point at the caller's line, however deep the call that gives them."""

import inspect
import warnings

from sklearn.exceptions import ConvergenceWarning

# scikit-learn wraps our methods, and its pipelines and searches call them through joblib.
_PASSED_OVER = {__name__.partition(".")[0], "sklearn", "joblib", "contextlib"}


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_back:
        if str(frame.f_globals.get("__name__")).partition(".")[0] not in _PASSED_OVER:
            break
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def warn_unconverged(message: str | None) -> None:
    if message:
        warn(message, ConvergenceWarning)
