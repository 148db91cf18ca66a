"""The real data sets, read from the folder that ``SVRMM_DATA`` names."""

import gzip
import os
from pathlib import Path

import numpy as np
from joblib import Memory
from sklearn.datasets import load_breast_cancer, load_digits, load_svmlight_file, load_wine
from sklearn.preprocessing import normalize

TABLES = {
    "colon": 2_000,
    "prostate": 5_966,
    "lung": 325,
    "madelon": 500,
    "relathe": 4_322,
    "sonar": 60,
    "ionosphere": 33,
    "german": 61,
    "pima": 8,
    "vehicle": 18,
    "yeast4": 8,
}
BUNDLED = {"breast-cancer": load_breast_cancer, "wine": load_wine, "digits": load_digits}
N_FEATURES = TABLES | {
    "a9a": 123,
    "w7a": 300,
    "w8a": 300,
    "imdb": 44_797,
    "leukemia": 7_129,
    "dna": 180,
    "shuttle": 9,
    "connect-4": 126,
    "20news": 56_436,
    "mnist": 784,
}
DENSE = {"leukemia", "shuttle", "mnist", *TABLES}
LIBSVM_NAMES = {
    "a9a": "a9a",
    "w7a": "w7a",
    "w8a": "w8a",
    "rcv1": "rcv1.binary",
    "real-sim": "real-sim",
    "epsilon": "epsilon",
    "url": "url",
    "dna": "dna",
    "connect-4": "connect-4",
    "mnist": "mnist",
}
DEBIAN_FASHION_MNIST = Path("/usr/share/datasets/fashion-mnist")

memory = Memory(Path.home() / ".cache" / "sklearn-svrmm", verbose=0)


class MissingData(Exception):
    """A data set is neither on disk nor to be had from the network."""


def load(name, *, test=False, unit_rows=False, fetch=False):
    """Return ``(X, y)``; with ``fetch``, download a training set that is not on disk."""
    folder = os.environ.get("SVRMM_DATA")
    path = Path(folder or "") / f"{name}{'.t' if test else ''}.bz2"
    if name in BUNDLED and not test:
        X, y = BUNDLED[name](return_X_y=True)
    elif name == "fashion-mnist":
        X, y = _read_fashion_mnist(folder, "t10k" if test else "train")
    elif folder and path.exists():
        X, y = _read_libsvm(path.resolve(), N_FEATURES.get(name), path.stat().st_size)
    elif fetch and not test and name in LIBSVM_NAMES:
        X, y = _fetch(name)
    else:
        raise MissingData(f"{path.name} is not in SVRMM_DATA")
    if name in DENSE and hasattr(X, "toarray"):
        X = X.toarray()
    if name.endswith("mnist"):
        X = X / 255
    return (normalize(X) if unit_rows else X), y


def load_indexed(name, *, dense=False, **options):
    """As ``load``, with the classes numbered from 0."""
    X, y = load(name, **options)
    X = X.toarray() if dense and hasattr(X, "toarray") else X
    return X, np.unique(y, return_inverse=True)[1]


@memory.cache
def _read_libsvm(path, n_features, size_as_cache_key):
    X, y = load_svmlight_file(str(path), n_features=n_features, zero_based=False)
    # liblinear takes only 32-bit indices.
    X.indices, X.indptr = X.indices.astype(np.int32), X.indptr.astype(np.int32)
    return X, y.astype(int)


def _read_fashion_mnist(folder, split):
    for place in filter(None, [folder, DEBIAN_FASHION_MNIST]):
        images = Path(place) / f"{split}-images-idx3-ubyte.gz"
        labels = Path(place) / f"{split}-labels-idx1-ubyte.gz"
        if images.exists():
            X = np.frombuffer(gzip.decompress(images.read_bytes()), np.uint8, offset=16)
            y = np.frombuffer(gzip.decompress(labels.read_bytes()), np.uint8, offset=8)
            return X.reshape(-1, 784), y.astype(int)
    raise MissingData("install Debian's dataset-fashion-mnist, or put its files in SVRMM_DATA")


def _fetch(name):
    try:
        from libsvmdata import fetch_dataset

        X, y = fetch_dataset(LIBSVM_NAMES[name])
    except Exception as error:  # libsvmdata has no error type of its own
        reason = type(error).__name__
        raise MissingData(f"not in SVRMM_DATA, and libsvmdata failed ({reason})") from error
    return (X.tocsr() if hasattr(X, "tocsr") else X), y.astype(int)
