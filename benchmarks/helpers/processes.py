"""Calls in another process: to stop a slow one, or to keep a package away from the others."""

import multiprocessing
import pickle
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from .timing import median_time

FORK_SECONDS = 0.05  # a fork's first call is slower, since it copies the pages that it writes to


def capped(function, seconds):
    """``function()``, or TimeoutError. A fork inherits the data and the compiled code."""
    return _in_fork(lambda tick: function(), seconds)


def capped_time(function, seconds):
    """The median time of a function that compiles nothing; TimeoutError if a call is too slow."""
    return _in_fork(lambda tick: median_time(lambda: (function(), tick()), False), seconds)


def _in_fork(work, seconds):
    """``work(tick)``, which is stopped once it has gone ``seconds`` without calling ``tick``."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=lambda: sender.send([work(partial(sender.send, []))]))
    process.start()
    sender.close()
    try:
        while receiver.poll(seconds + FORK_SECONDS):
            if message := receiver.recv():
                return message[0]
        raise TimeoutError
    except EOFError:
        raise RuntimeError("A forked fit failed; see above.") from None
    finally:
        process.kill()
        process.join()


def isolated(function, *arguments, python=sys.executable):
    """``function(*arguments)`` in a new interpreter, which imports only the function's module."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "call.pickle"
        # Unlike protocol 5, this one carries arrays from NumPy 2 to NumPy 1.26.
        file.write_bytes(pickle.dumps((function, arguments), protocol=4))
        subprocess.run([python, "-m", __name__, file], cwd=Path(__file__).parents[2], check=True)
        return pickle.loads(file.read_bytes())


if __name__ == "__main__":
    file = Path(sys.argv[1])
    function, arguments = pickle.loads(file.read_bytes())
    file.write_bytes(pickle.dumps(function(*arguments), protocol=4))
