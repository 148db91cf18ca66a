"""scikit-learn's callbacks, where it has them. The API is experimental, so it stays in here."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from ..inputs._intake import Given
from ..solvers._progress import Observer

try:
    from sklearn.callback import CallbackSupportMixin as CallbackMixin
    from sklearn.callback import ScoringMonitor, with_callbacks
except ImportError:

    class CallbackMixin:  # type: ignore[no-redef]
        """Stands in where scikit-learn has no callbacks."""

    def with_callbacks(method: Any) -> Any:  # type: ignore[no-redef,unused-ignore]
        return method


__all__ = ["CallbackMixin", "observed", "with_callbacks"]


def _scores_without_offset(callback: Any) -> bool:
    """Return whether it would pass the offset to scikit-learn's scorers, which take none."""
    if not isinstance(callback, ScoringMonitor):
        return False
    scoring = getattr(callback, "_scoring", ())
    return not (scoring is None or callable(scoring))


@contextmanager
def observed(
    estimator: Any,
    given: Given,
    n_steps: int,
    attributes: Callable[[Any], dict[str, Any]] | None,
) -> Iterator[Observer | None]:
    """Report a fit to the estimator's callbacks, and each of its steps through the observer.

    ``attributes`` turns a step's solution into fitted attributes, if steps have one. The
    estimator must be fitted when the block ends.
    """
    if not (getattr(estimator, "_skl_callbacks", None) and hasattr(estimator, "set_callbacks")):
        yield None
        return
    metadata = {name: value for name, value in given._asdict().items() if value is not None}
    X, y = metadata.pop("X"), metadata.pop("y")
    held: dict[str, Any] = {}  # for the fitted copies that the callbacks see, never the estimator
    if "offset" in metadata and any(map(_scores_without_offset, estimator._skl_callbacks)):
        held["_held_out_offset"] = metadata.pop("offset")
    shared = {"estimator": estimator, "X": X, "y": y, "metadata": metadata or None}
    root = estimator._init_callback_context(max_subtasks=n_steps)
    root.call_on_fit_task_begin(**shared)

    def observer(solution: Callable[[], Any]) -> bool:
        step = root.subcontext(task_name="epoch" if attributes else "fold")
        step.call_on_fit_task_begin(**shared)
        fitted = (lambda: attributes(solution()) | held) if attributes else None
        return bool(step.call_on_fit_task_end(reconstruction_attributes=fitted, **shared))

    yield observer
    root.call_on_fit_task_end(reconstruction_attributes=held, **shared)
