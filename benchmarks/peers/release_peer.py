"""An earlier release of this package, taken from the git history and run in its own process."""

import io
import subprocess
import sys
import warnings
import zipfile
from functools import partial
from pathlib import Path

import numpy as np

from ..helpers.processes import isolated
from ..helpers.timing import median_time

COMMITS = {"0.1.0": "3ce4698", "0.2.0": "04a11db"}
ROOT = Path(__file__).parents[2]
WARM_UP_ROWS = 8  # one row in this many compiles the kernels that all of them need


def _folder(version):
    folder = Path.home() / ".cache" / "sklearn-svrmm" / "releases" / version
    if not folder.exists():
        command = "git", "archive", "--format=zip", COMMITS[version], "sklearn_svrmm"
        zipfile.ZipFile(io.BytesIO(subprocess.check_output(command, cwd=ROOT))).extractall(folder)
    return folder


def _fit(folder, name, X, y):
    sys.path.insert(0, str(folder))
    warnings.simplefilter("ignore")
    import sklearn_svrmm

    model = getattr(sklearn_svrmm, name)(random_state=0)
    is_quick = X.shape[0] < 5000
    if not is_quick:
        model.fit(X[::WARM_UP_ROWS], y[::WARM_UP_ROWS])
    return median_time(partial(model.fit, X, y), compiles=is_quick), model.coef_, model.intercept_


def fit(version, name, X, y):
    """A default fit's warm seconds, ``coef_`` and ``intercept_``. None is this tree."""
    return isolated(_fit, _folder(version) if version else ROOT, name, X, y)


def seconds_beside(version, name, X, y, n_turns):
    """The median seconds of this tree and of the release, which take turns."""
    turns = [[fit(side, name, X, y)[0] for side in (None, version)] for _ in range(n_turns)]
    return np.median(turns, axis=0)
