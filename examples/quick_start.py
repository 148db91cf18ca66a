"""Diagnose breast tumours from a handful of their 30 measurements."""

from sklearn.datasets import load_breast_cancer
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_svrmm import SparseBinaryClassifier

data = load_breast_cancer()
X, X_test, y, y_test = train_test_split(data.data, data.target, random_state=0)

clf = SparseBinaryClassifier(random_state=0)
model = make_pipeline(StandardScaler(), clf).fit(X, y)

print(f"Test accuracy: {model.score(X_test, y_test):.3f}")
print(f"Chosen features ({clf.get_support().sum()} of {X.shape[1]}):")
for j in clf.get_support(indices=True):
    print(f"  {data.feature_names[j]:<26}{clf.coef_[0, j]:+.2f}")
