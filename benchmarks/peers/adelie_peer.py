"""adelie's L1 path. It needs NumPy 1, so call it ``isolated`` in an environment of its own."""

from functools import partial

import numpy as np
from scipy import sparse

from ..helpers.models import Path, l1_objectives
from ..helpers.processes import capped, capped_time

TOLERANCES = 10 ** -np.arange(5, 12.1, 0.5)


def _fit(X, y, lams, tol):
    import adelie

    matrix = adelie.matrix.sparse(X) if sparse.issparse(X) else X
    state = adelie.grpnet(
        matrix, adelie.glm.binomial(y.astype(float)), lmda_path=lams, tol=tol, irls_tol=tol,
        early_exit=False, progress_bar=False,
    )  # fmt: skip
    return Path(lams, state.betas.toarray().T[None], state.intercepts[None])


def path_time(X, y, lams, targets, cap):
    """Seconds at the loosest tolerance that reaches ``targets``, and whether ``cap`` stopped it."""
    import adelie  # noqa: F401  (here, so that no fork pays for it)

    try:
        for tol in TOLERANCES:
            fit = partial(_fit, X, y, lams, tol)
            if np.all(capped(lambda fit=fit: l1_objectives(fit(), X, y, lams), cap) <= targets):
                return capped_time(fit, cap), False
    except TimeoutError:
        return cap, True
    return np.inf, False
