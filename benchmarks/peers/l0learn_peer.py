"""L0Learn, as fastsparsegams. It can crash beside other compiled packages: call it ``isolated``."""

import numpy as np

DISTRIBUTION = "fastsparsegams"


def supports(X, y, l2, most):
    """The supports along its path with swaps, for standardised columns and a ridge ``l2``."""
    import fastsparsegams

    # It sums the loss, and its ridge is gamma ‖w‖² on columns of unit norm: n l2 / 2, over n.
    gamma = l2 / 2
    path = fastsparsegams.fit(
        np.array(X, order="F"), 2.0 * y - 1, loss="Logistic", penalty="L0L2", algorithm="CDPSI",
        max_support_size=most, num_gamma=1, gamma_max=gamma, gamma_min=0.999 * gamma,
        scale_down_factor=0.95,  # finer than its default, so that the path skips fewer sizes
        num_lambda=200,
    )  # fmt: skip
    return [np.flatnonzero(column) for column in path.coeffs[0].toarray().T]
