import itertools
import os
import signal

import numpy as np
import pytest
from hypothesis import HealthCheck, settings
from sklearn import config_context

from benchmarks.helpers import datasets
from sklearn_svrmm import SparseBinaryClassifier, SparseMulticlassLogistic

os.environ["MPLBACKEND"] = "Agg"
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def repeatable_fresh_seeds(monkeypatch):
    """``random_state=None`` still differs between fits, but not between runs of a test."""
    make_generator, seeds = np.random.default_rng, itertools.count(1000)
    monkeypatch.setattr(
        np.random,
        "default_rng",
        lambda seed=None: make_generator(next(seeds) if seed is None else seed),
    )


@pytest.fixture(params=[2, 3], ids=["binary", "multiclass"])
def n_classes(request):
    return request.param


@pytest.fixture
def Linear(n_classes):
    return SparseBinaryClassifier if n_classes == 2 else SparseMulticlassLogistic


@pytest.fixture(params=["automatic", "stochastic"])
def rounds(request):
    """Small data gets exact rounds, unless a solver setting asks for stochastic ones."""
    return {"step_size": 1.4, "max_iter": 5000} if request.param == "stochastic" else {}


@pytest.fixture(params=[False, True], ids=["plain", "routed"])
def routing(request):
    """Metadata routing off and on. A mistake there can loop for ever, so an alarm ends the test."""
    if hasattr(signal, "SIGALRM"):
        previous = signal.signal(signal.SIGALRM, lambda *_: pytest.fail("the test hangs"))
        request.addfinalizer(lambda: (signal.alarm(0), signal.signal(signal.SIGALRM, previous)))
        signal.alarm(600)
    with config_context(enable_metadata_routing=request.param):
        yield request.param


@pytest.fixture
def load():
    if not os.environ.get("SVRMM_DATA"):
        pytest.skip("SVRMM_DATA is not set")
    return datasets.load
