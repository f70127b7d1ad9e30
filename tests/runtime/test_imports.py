"""Importing the package is light, and hides no name."""

import subprocess
import sys
from pathlib import Path

import jaxnais as jn

SCRIPT = """
import gc, pydoc, sys
import jaxnais as jn

later = "pandas optax scipy.stats matplotlib joblib jaxnais.plots jaxnais.batch jaxnais.storage"
assert not sys.modules.keys() & later.split(), sys.modules.keys() & later.split()
assert gc.isenabled() and set(jn.__all__) <= set(dir(jn)) and not hasattr(jn, "absent")
assert jn.__version__[0].isdigit() and "fit_many(" in pydoc.plain(pydoc.render_doc(jn))
from jaxnais import *
assert load is jn.storage.load and Fits is jn.batch.Fits
"""


def test_edge_folders_load_on_first_use():
    top = Path(jn.__file__).parents[1]
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, cwd=top, text=True)
    assert done.returncode == 0, done.stderr
