__version__ = "0.1.0"
from .estimators._linear import SparseBinaryClassifier, SparseMulticlassLogistic
