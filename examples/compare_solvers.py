"""The paper's six methods, 30 epochs each. Saves a plot; needs matplotlib."""

from sklearn.datasets import load_digits
from sklearn.preprocessing import normalize, scale

from sklearn_svrmm import ConvergenceDisplay, SparseMulticlassLogistic

X, y = load_digits(return_X_y=True)
model = SparseMulticlassLogistic(schedule="paper", max_iter=30, tol=0, random_state=0)
solvers = ["sdca", "dca-saga", "dca-svrg", "saga", "svrg", "sarah"]
display = ConvergenceDisplay.from_estimator(model, normalize(scale(X)), y, solvers=solvers)

for solver, history in display.histories.items():
    print(f"{solver:<9} objective {history['objective'][-1]:.4f}")
display.figure_.savefig("solvers.png")
