"""Fit on a Dask array held by two worker processes. Needs the extra ``dask``."""

import dask.array as da
from distributed import Client, LocalCluster

from sklearn_svrmm import SparseBinaryClassifier

if __name__ == "__main__":
    cluster = LocalCluster(n_workers=2, host="127.0.0.1", dashboard_address="127.0.0.1:0")
    with cluster, Client(cluster):
        rng = da.random.default_rng(0)
        X = rng.standard_normal((400_000, 40), chunks=(100_000, -1)).persist()
        y = (2 * X[:, 3] - X[:, 17] + rng.logistic(size=400_000, chunks=100_000) > 0).persist()

        clf = SparseBinaryClassifier(lam=1e-3, random_state=0).fit(X, y)
        print(f"Accuracy {clf.score(X, y):.3f} with features {clf.get_support(indices=True)}")
        print("Predictions are lazy:", clf.predict(X))
