"""Set up ``.venv`` with the package, then run the example, the tests or Sphinx in it.

python run.py example
python run.py test [pytest's arguments]
python run.py docs [Sphinx's arguments]
"""

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
PYTHON = ROOT / ".venv" / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
TASKS = {
    "example": (".[example]", ["examples/plot_credit.py"]),
    "test": (".[test]", ["-m", "pytest", "--numprocesses=2", "-m", "not slow"]),
    "docs": (".[docs]", ["-m", "sphinx", "docs", "build/html"]),
}

if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1] not in TASKS:
        sys.exit(__doc__)
    package, command = TASKS[sys.argv[1]]
    if not PYTHON.exists():
        venv.create(ROOT / ".venv", with_pip=True, symlinks=os.name != "nt")
    for step in ["-m", "pip", "install", "--quiet", "--editable", package], command + sys.argv[2:]:
        if status := subprocess.call([PYTHON, *step], cwd=ROOT):
            sys.exit(status)
