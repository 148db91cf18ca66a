"""Tune ``lam`` and ``alpha`` inside a pipeline."""

from sklearn.datasets import load_wine
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_svrmm import SparseMulticlassLogistic

data = load_wine()
pipeline = Pipeline([("scale", StandardScaler()), ("clf", SparseMulticlassLogistic())])
grid = {"clf__lam": [0.1, 0.03, 0.01], "clf__alpha": [1, 5]}
search = GridSearchCV(pipeline, grid, n_jobs=2).fit(data.data, data.target)

chosen = search.best_estimator_["clf"].get_support(indices=True)
print(f"Best: {search.best_params_}, accuracy {search.best_score_:.3f}")
print("Features:", ", ".join(data.feature_names[j] for j in chosen))
