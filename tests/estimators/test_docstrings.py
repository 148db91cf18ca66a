"""Each public class reads whole in an editor, and what several of them say stays the same."""

import inspect
import re
from collections import defaultdict

import pytest

import sklearn_svrmm

NAMES = [name for name in sklearn_svrmm.__all__ if re.search("Classifier|Logistic|Regr", name)]
LINEAR = [name for name in NAMES if not re.search("MLP|Additive", name)]
# These differ between the single estimators, the grids and the one call, or with the target.
DIFFERENT = {"lam", "alpha", "loss", "l2", "l2s", "lams", "alphas", "standardize", "cv", "scoring"}
DIFFERENT |= {"rule", "solver", "max_iter", "tol", "random_state", "n_jobs", "verbose"}
DIFFERENT |= {"coef_", "intercept_", "alpha_"}


def entries(name):
    """The text of each parameter and attribute."""
    text = inspect.getdoc(getattr(sklearn_svrmm, name)).partition("\nExamples\n")[0]
    found = re.findall(r"^([\w, ]+) : (.*(?:\n    .*)*)", text, re.MULTILINE)
    return {key: words for keys, words in found for key in keys.split(", ")}


@pytest.mark.parametrize("name", NAMES)
def test_every_parameter_is_described_and_assigned(name):
    constructor = getattr(sklearn_svrmm, name).__init__
    for parameter in list(inspect.signature(constructor).parameters)[1:]:
        assert parameter in entries(name)
        assert f"self.{parameter} = {parameter}\n" in inspect.getsource(constructor)


@pytest.mark.parametrize(
    ("names", "different"),
    [
        (LINEAR, DIFFERENT),
        (["SparseBinaryClassifier", "SparseMulticlassLogistic"], set()),
        (["SparseBinaryClassifierCV", "SparseMulticlassLogisticCV"], set()),
        (["SparseClassifierCV", "SparseRegressorCV"], {"scoring", "coef_", "intercept_"}),
    ],
)
def test_shared_paragraphs_are_equal(names, different):
    versions = defaultdict(set)
    for name in names:
        for key, words in entries(name).items():
            versions[key].add(words)
    assert len(versions) > 20
    assert {key for key, texts in versions.items() if len(texts) > 1} <= different
