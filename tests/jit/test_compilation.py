"""The two compilers, the choice between them, and their cache."""

import ast
import os
import shutil
import sys
from collections import namedtuple
from importlib.util import resolve_name
from pathlib import Path

import numpy as np
import pytest
from numba import njit
from numpy.testing import assert_array_equal

from sklearn_svrmm import _jit
from sklearn_svrmm._jit import _sources, kernel
from sklearn_svrmm._jit._intrinsics import by_reference, load, sum_lanes

from ..processes import finish, start

PACKAGE = Path(_jit.__file__).parents[1]
# A package with the real compilers and one tiny kernel, whose constant is two imports away.
TINY = {
    "__init__": "",
    "_constants": "FACTOR = 2.0",
    "_between": "from ._constants import FACTOR",
    "_unrelated": "",
    "_helpers": """
from ._between import FACTOR
from ._jit import helper
@helper
def scaled(x):
    return FACTOR * x
""",
    "_kernels": """
from collections import namedtuple
import numpy as np
from ._helpers import scaled
from ._jit import kernel
from ._jit._intrinsics import by_reference, load, sum_lanes
Record = namedtuple("Record", "values")
@kernel
def total(record):
    return scaled(sum_lanes(load(by_reference(record).values, 0, (0, 0, 0))))
def run(dtype=float):
    return total(Record(np.ones(3, dtype)))
""",
}
IMPORT = "from sklearn_svrmm import _jit; from sklearn_svrmm._kernels import run\n"
RUN = IMPORT + "print(run())"
needs_lean = pytest.mark.skipif(not _jit.IS_TESTED, reason="this Numba gets the plain compiler")


class Tiny:
    def __init__(self, folder):
        self.folder, self.package, self.cache = folder, folder / PACKAGE.name, folder / "cache"
        ignored = shutil.ignore_patterns("__pycache__")
        shutil.copytree(PACKAGE / "_jit", self.package / "_jit", ignore=ignored)
        shutil.copy(PACKAGE / "_typing.py", self.package)
        for name, source in TINY.items():
            self.write(name, source)

    def write(self, name, source):
        (self.package / f"{name}.py").write_text(source)

    def start(self, code=RUN, **environment):
        usual = {"NUMBA_CACHE_DIR": self.cache, "SVRMM_PLAIN_NUMBA": ""}
        return start(code, self.folder, PYTHONDONTWRITEBYTECODE=1, **usual | environment)

    def run(self, code=RUN, **environment):
        return finish(self.start(code, **environment))

    def is_cached(self, **environment):
        return "data loaded" in self.run(NUMBA_DEBUG_CACHE=1, **environment)

    def files(self, pattern="*.nb?"):
        return set(self.cache.rglob(pattern))


@pytest.fixture
def tiny(tmp_path):
    return Tiny(tmp_path)


def imports_of(path):
    """The modules that a file of the package imports from, each with a name that it takes."""
    package = ".".join(path.relative_to(PACKAGE.parent).parent.parts)
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from ((module, alias.name) for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name.rpartition(".")[::2] for alias in node.names)


def test_the_digest_follows_every_import():
    for path in PACKAGE.rglob("*.py"):
        names = {one for pair in imports_of(path) for one in (pair[0], ".".join(pair))}
        expected = (names | {f"{name}.__init__" for name in names}) & _sources._SOURCES.keys()
        module = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
        assert expected <= _sources._imports(module), module


@pytest.mark.slow
def test_an_upgrade_between_import_and_first_call_leaves_no_old_code(tiny):
    upgrade = "with open('sklearn_svrmm/_constants.py', 'w') as file: file.write('FACTOR = 3.0')\n"
    assert tiny.run(IMPORT + upgrade + "print(run())") == "6.0"
    assert tiny.run() == "9.0"
    tiny.write("_unrelated", "FACTOR = 4.0")
    assert tiny.is_cached()


@pytest.mark.slow
@pytest.mark.parametrize("plain", ["", "1"], ids=["default", "plain"])
def test_a_failed_write_after_an_upgrade_leaves_no_old_code(tiny, plain):
    full_disk = """
import os
def replace(source, target, replace=os.replace):
    if target.endswith(".nbc"):
        raise OSError(28, "No space left on device")
    replace(source, target)
os.replace = replace
"""
    assert tiny.run(SVRMM_PLAIN_NUMBA=plain) == "6.0"
    tiny.write("_kernels", TINY["_kernels"].replace("return scaled", "return -scaled"))
    assert tiny.run(full_disk + RUN, SVRMM_PLAIN_NUMBA=plain) == "-6.0"
    assert len(tiny.files("*.nbc")) == 1
    assert tiny.run(SVRMM_PLAIN_NUMBA=plain) == "-6.0"


@needs_lean
@pytest.mark.slow
def test_builds_share_a_folder_and_only_old_ones_are_removed(tiny):
    tiny.run()
    lean = tiny.files()
    assert not tiny.is_cached(SVRMM_PLAIN_NUMBA=1)
    plain = tiny.files() - lean
    assert lean < tiny.files()
    folder = min(lean).parent
    released, foreign = folder / "_kernels.total-8.py311.1.nbc", folder / "other.f-1.py311.nbi"
    for path in released, foreign, *tiny.files():
        path.touch()
        os.utime(path, (0, 0))
    tiny.run(IMPORT + "run('float32')")
    assert lean | {foreign} < tiny.files()
    assert not tiny.files() & (plain | {released})


@pytest.mark.slow
def test_processes_fill_an_empty_cache_at_once_and_survive_a_damaged_one(tiny):
    both = IMPORT + "print(run('{}'), run('{}'))"
    orders = ("float32", "float64"), ("float64", "float32")
    processes = [tiny.start(both.format(*order)) for order in orders]
    assert [finish(process) for process in processes] == ["6.0 6.0"] * 2
    (index,) = tiny.files("*.nbi")
    index.write_bytes(index.read_bytes()[:40])
    assert tiny.run(both.format(*orders[0])) == "6.0 6.0"
    single, double = sorted(tiny.files("*.nbc"))
    single.write_bytes(double.read_bytes())  # as a race can leave them
    double.write_bytes(b"cut short")
    assert tiny.run(both.format(*orders[0])) == "6.0 6.0"
    assert tiny.is_cached(), "a cache must mend itself"


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the user's cache folder is elsewhere")
def test_nothing_need_be_writable(tiny):
    # A file in each folder's place stops even root from writing there.
    (blocked := tiny.package / "__pycache__").touch()
    places = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], blocked)
    assert tiny.run(**places) == "6.0"
    assert not list(tiny.folder.rglob("*.nbi"))


def test_the_lean_compiler_serves_where_it_is_tested():
    is_wanted = _jit.IS_TESTED and not os.environ.get("SVRMM_PLAIN_NUMBA")
    assert _jit.compiler == ("lean" if is_wanted else "plain")


def test_saved_models_predict_without_the_internals_that_we_import():
    used = {pair for path in PACKAGE.rglob("*.py") for pair in imports_of(path)}
    internals = sorted(pair for pair in used if pair[0].startswith("numba.core"))
    assert internals
    internals.append(("numba.core.datamodel.models", "PrimitiveModel"))
    code = f"""
        import sys, joblib, numba
        for module, name in {internals}:
            vars(sys.modules[module]).pop(name, None)
            sys.modules[module + "." + name] = None
        from sklearn_svrmm import _jit
        saved = joblib.load("tests/saved_models/0.1.0.joblib")
        for model, chances in saved["models"]:
            assert abs(model.predict_proba(saved["X"]) - chances).max() < 1e-9
        print(_jit.compiler)
    """
    assert finish(start(code, SVRMM_PLAIN_NUMBA="")) == "plain"


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        "numba.__version__ = '0.99.0'",
        "del numba.core.codegen.JITCodeLibrary, numba.core.typing.templates.AttributeTemplate",
    ],
)
def test_the_plain_compiler_serves_another_numba(tiny, change):
    # Numba loads the rest of itself at its first compilation.
    code = f"import numba; numba.njit(lambda: 0)(); {change}\n{IMPORT}print(run(), _jit.compiler)"
    assert tiny.run(code, PYTHONWARNINGS="error") == "6.0 plain"


@needs_lean
@pytest.mark.slow
def test_the_plain_compiler_takes_over_with_a_warning(tiny):
    code = f"""{IMPORT}
import warnings
del _jit._lean.registry
with warnings.catch_warnings(record=True) as caught:
    print(run(), run("float32"), _jit.compiler, len(caught), caught[0].message)
"""
    assert tiny.run(code).startswith("6.0 6.0 plain 1 The lean compiler failed on total")


def test_a_kernel_that_raises_has_run_once():
    @kernel
    def count_and_raise(counts):
        counts[0] += 1
        raise ValueError("from the kernel")

    counts = np.zeros(1)
    with pytest.raises(ValueError, match="from the kernel"):
        count_and_raise(counts)
    assert counts[0] == 1


def test_a_kernel_that_neither_compiler_takes_names_the_tested_versions():
    before = _jit.compiler
    with pytest.raises(RuntimeError, match=r"cannot compile <lambda>.* Numba 0\.61 to 0\.\d+"):
        kernel(lambda x: x.missing)(1.0)
    assert _jit.compiler == before


Record = namedtuple("Record", "values")


def test_reading_a_field_by_reference_does_not_free_it():
    @njit
    def add_up(count):
        record, total = Record(np.ones(100)), 0.0
        for i in range(count):
            total += by_reference(record).values[i]
            total += np.zeros(100).sum()  # would take over the memory, had that been freed
        return total

    assert add_up(3) == 3


def test_bounds_checking_covers_the_end_of_a_vector():
    total = njit(lambda values, at: sum_lanes(load(values, at, (0, 0))), boundscheck=True)
    assert total(np.arange(4.0), 2) == 5
    with pytest.raises(IndexError):
        total(np.arange(4.0), 3)


def test_min_and_max_treat_nan_as_python_does():
    extremes = kernel(lambda a, b: (min(a, b), max(a, b)))
    for a, b in (np.nan, 1.0), (1.0, np.nan):
        assert_array_equal(extremes(a, b), (min(a, b), max(a, b)))
