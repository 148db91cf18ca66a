"""What only a process of its own can show: imports, signals and limits."""

import signal
import sys
import textwrap
import time

import pytest

from .processes import finish, start

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform != "linux", reason="uses Linux signals and limits"),
]
FIT = """
    from sklearn.datasets import load_wine
    from sklearn_svrmm import SparseMulticlassLogistic
    X, y = load_wine(return_X_y=True)
    print(SparseMulticlassLogistic().fit(X, y > 0).score(X, y > 0))
"""


def test_import_and_predict_compile_nothing_and_need_no_extra():
    code = """
        import sys
        import joblib
        from numba.core import event
        with event.install_recorder("numba:compiler_lock") as recorder:
            import sklearn_svrmm
            recorder.buffer.clear()
            saved = joblib.load("tests/saved_models/0.1.0.joblib")
            for model, _ in saved["models"]:
                model.predict(saved["X"])
        print(len(recorder.buffer), {"dask", "matplotlib"} & sys.modules.keys())
    """
    assert finish(start(code)) == "0 set()"


def test_without_the_compiler_a_fit_says_what_to_unset_and_predict_works():
    code = """
        import joblib
        saved = joblib.load("tests/saved_models/0.1.0.joblib")
        for model, chances in saved["models"]:
            assert abs(model.predict_proba(saved["X"]) - chances).max() < 1e-9
            try:
                model.fit(saved["X"], [0, 1] * 5)
            except RuntimeError as error:
                print(error)
    """
    assert finish(start(code, NUMBA_DISABLE_JIT=1)).count("NUMBA_DISABLE_JIT turns off. Unset") == 5


def test_a_fork_during_another_threads_fit_frees_blas_in_the_child():
    code = """
        import os
        import threading
        from threadpoolctl import ThreadpoolController
        from sklearn_svrmm._parallel import blas_limit
        blas = ThreadpoolController().select(user_api="blas")
        is_held, is_forked = threading.Event(), threading.Event()
        def show():
            print({pool["num_threads"] for pool in blas.info()}, flush=True)
        def fit():
            with blas_limit().hold():
                show()
                is_held.set()
                is_forked.wait()
        show()
        threading.Thread(target=fit).start()
        is_held.wait()
        if not os.fork():
            show()
            os._exit(0)
        os.wait()
        is_forked.set()
    """
    before, held, in_child = finish(start(code, OPENBLAS_NUM_THREADS=2)).splitlines()
    if before == "{1}":
        pytest.skip("there is no pool of several threads to limit")
    assert (held, in_child) == ("{1}", before)


@pytest.mark.parametrize(("n_features", "n_classes"), [(3_000_000, 10_000), (1_000_000, 100)])
def test_a_fit_too_large_for_memory_is_refused(n_features, n_classes):
    code = f"""
        import resource
        import numpy as np
        from scipy import sparse
        from sklearn_svrmm import *
        X = sparse.eye(30_000, {n_features}, format="csr")
        resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30))
        for Model in SparseMulticlassLogistic, SparseMulticlassLogisticCV, SparseMLPClassifier:
            try:
                Model().fit(X, np.arange(30_000) % {n_classes})
            except MemoryError as error:
                print(error)
    """
    assert finish(start(code)).count("GiB of memory") == 3


@pytest.mark.slow
@pytest.mark.parametrize("settings", ["", "n_jobs=2", "schedule='paper'"])
def test_ctrl_c_ends_a_fit_and_leaves_the_old_model(settings):
    code = f"""
        import signal
        from sklearn_svrmm import SparseMulticlassLogistic
        from tests.reference import make_data
        signal.signal(signal.SIGINT, signal.default_int_handler)
        X, y = make_data(20_000, 400, 3)
        model = SparseMulticlassLogistic(tol=0, max_iter=2, {settings}).fit(X[:, 1:], y)
        old = model.coef_
        try:
            model.set_params(max_iter=10**9, verbose=2).fit(X, y)
        except KeyboardInterrupt:
            print(model.coef_ is old, model.n_features_in_)
    """
    process = start(code)
    for _ in range(3):
        process.stdout.readline()
    process.send_signal(signal.SIGINT)
    assert finish(process).endswith("True 399")


@pytest.mark.slow
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_ends_a_search(n_jobs):
    code = f"""
        import signal
        from sklearn_svrmm import SparseClassifierCV
        from tests.reference import make_data
        signal.signal(signal.SIGINT, signal.default_int_handler)
        model = SparseClassifierCV(tol=1e-300, max_iter=10**9, n_jobs={n_jobs}, verbose=1)
        try:
            model.fit(*make_data(20_000, 100, 3))
        except KeyboardInterrupt:
            print(hasattr(model, "n_features_in_"))
    """
    process = start(code)
    process.stdout.readline()
    time.sleep(1)  # into a fit that never ends
    process.send_signal(signal.SIGINT)
    assert finish(process).endswith("False")


@pytest.mark.slow
def test_kernels_with_bounds_checking():
    files = ["tests/solvers/test_kernels.py", "tests/solvers/test_column_kernels.py"]
    code = f"import pytest; raise SystemExit(pytest.main(['-q', *{files}]))"
    assert " passed" in finish(start(code, NUMBA_BOUNDSCHECK=1))


@pytest.mark.slow
def test_a_first_fit_in_a_thread_that_outlives_the_main_one():
    code = f"""
        import threading
        import sklearn_svrmm
        def fit():
            threading.main_thread().join()
            exec({textwrap.dedent(FIT)!r})
        threading.Thread(target=fit).start()
    """
    assert float(finish(start(code))) > 0.9
