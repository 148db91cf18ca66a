"""The warnings of many fits, each kind given once."""

import re
from collections import Counter

from ..._warn import warn
from .._empty_model import EMPTY_MODEL

Complaint = tuple[type[Warning], str]


def _kind(text: str) -> str:
    """Warnings that differ only in their figures, or in why a model is empty, are of one kind."""
    return EMPTY_MODEL if text.startswith(EMPTY_MODEL) else re.sub(r"\d[\d.e+-]*", "", text)


def warn_once_per_kind(by_fit: list[list[Complaint]], keeps_features: bool) -> None:
    examples: dict[Complaint, str] = {}
    counts: Counter[Complaint] = Counter()
    for complaints in by_fit:
        kinds = {(category, _kind(text)): text for category, text in complaints}
        examples = kinds | examples
        counts.update(kinds.keys())
    if keeps_features:  # a few empty fits are then only votes against
        del counts[UserWarning, EMPTY_MODEL]
    for key, count in counts.items():
        # The estimator's words come first, so that a filter on them still applies.
        message = f"{examples[key]} ({count} of {len(by_fit)} half-sample fits warned like this.)"
        warn(message, key[0])
