"""A benchmark's command line, and its Markdown and pictures."""

import argparse
import os
import platform
import warnings
from importlib import metadata
from pathlib import Path

import joblib
import numpy as np
from threadpoolctl import threadpool_limits

from .datasets import MissingData
from .manual import publish
from .timing import timed

DISTRIBUTIONS = ["scikit-learn", "numpy", "numba", "python-glmnet", "skglm", "cyanure", "abess"]
DISTRIBUTIONS += ["fastsparsegams", "interpret-core", "dask", "dask-glm", "glum"]
MOST_NAMED = 5  # cases in a summary


def parser(description, parts=(), data=()):
    arguments = argparse.ArgumentParser(description=description)
    arguments.add_argument("--out", type=Path, default=Path("results"), help="output folder")
    arguments.add_argument("--publish", action="store_true", help="update the manual too")
    if parts:
        names = [part.__name__ for part in parts]
        arguments.add_argument("--parts", nargs="+", choices=names, default=names)
    if data:
        names = list(dict.fromkeys(data))
        arguments.add_argument("--data", nargs="+", choices=names, default=names)
    return arguments


def run(name, parts, arguments):
    """Run the chosen parts, with one thread for BLAS and OpenMP here and in every child."""
    options = arguments.parse_args()
    chosen = getattr(options, "data", ())
    if options.publish and set(arguments.get_default("data") or ()) != set(chosen):
        arguments.error("--publish needs every data set, so it takes no --data")
    warnings.simplefilter("ignore")
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    report, refusals = Report(options.out, name), []
    with threadpool_limits(1):
        for part in parts:
            if part.__name__ in options.parts:
                report.say(f"## {part.__name__}")
                seconds, _ = timed(lambda part=part: part(report, options))
                report.say(f"This part took {seconds:.0f} s.")
                if options.publish and (
                    lost := publish(report.path, part.__name__, report.pictures)
                ):
                    refusals.append(
                        f"Not published: {part.__name__}. It skipped {'; '.join(lost)}."
                    )
                report.pictures.clear()
    if refusals:
        raise SystemExit("\n".join(refusals))


def geometric_mean(values):
    with np.errstate(divide="ignore"):
        return float(np.exp(np.mean(np.log(values))))


def is_installed(distribution):
    try:
        return bool(metadata.version(distribution))
    except metadata.PackageNotFoundError:
        return False


def subplots(*shape, **options):
    from matplotlib.figure import Figure

    figure = Figure(layout="constrained", figsize=options.pop("figsize"))
    return figure, figure.subplots(*shape, **options)


class Report:
    """Prints Markdown as it comes, and keeps it in ``NAME.md``."""

    def __init__(self, folder, name):
        folder.mkdir(parents=True, exist_ok=True)
        self.path = folder / f"{name}.md"
        self.path.write_text("")
        self.pictures = []  # those of the part that is running
        versions = [f"{d} {metadata.version(d)}" for d in DISTRIBUTIONS if is_installed(d)]
        self.say(f"{joblib.cpu_count()} cores, {platform.machine()}; {', '.join(versions)}")

    def say(self, text):
        self._write(f"\n{text}")

    def table(self, *header):
        self._write("")
        self.row(*header)
        self.row(*["---"] * len(header))

    def row(self, *cells):
        self._write("| " + " | ".join(map(str, cells)) + " |")

    def lacks(self, *distributions):
        missing = [name for name in distributions if not is_installed(name)]
        if missing:
            self.say(f"Skipped, for want of {', '.join(missing)}.")
        return bool(missing)

    def each(self, names, options, load):
        """``(name, load(name))`` for the chosen data sets. A missing one gets a row to say so."""
        for name in names:
            if name in options.data:
                try:
                    loaded = load(name)
                except MissingData as error:
                    self.row(name, f"skipped: {error}")
                else:
                    yield name, loaded

    def summary(self, label, ratios, *, better, target=None, digits=2, loss="A peer wins on"):
        """Sum up ratios by case, as a geometric mean. ``better`` is "higher" or "lower"."""
        ratios = {case: ratio for case, ratio in ratios.items() if not np.isnan(ratio)}
        if not ratios:
            return
        sign = {"higher": 1, "lower": -1}[better]
        worst = min(ratios, key=lambda case: sign * ratios[case])
        lost = [case for case, ratio in ratios.items() if sign * (round(ratio, digits) - 1) < 0]
        cases = ", ".join(lost) if len(lost) <= MOST_NAMED else f"{len(lost)} of them"
        self.say(
            f"{label}: **{geometric_mean(list(ratios.values())):.{digits}f}** in "
            f"{len(ratios)} cases, worst {ratios[worst]:.{digits}f} ({worst})."
            + (f" {loss} {cases}." if loss and lost else "")
            + (f" Target: {target}." if target else "")
        )

    def save(self, figure, suffix=""):
        self.pictures.append(self.path.with_name(f"{self.path.stem}{suffix}.png"))
        figure.savefig(self.pictures[-1], dpi=90)

    def _write(self, line):
        print(line, flush=True)
        with self.path.open("a", encoding="utf-8") as file:
            file.write(line + "\n")
