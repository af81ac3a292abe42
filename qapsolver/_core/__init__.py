"""The compiled core: search logic in Cython over the vector passes in ``simd/``."""

import sys
from importlib.util import find_spec
from pathlib import Path

if find_spec(f"{__name__}.walk") is None:
    # A command that `python -m` is starting should end with this line alone, and no traceback.
    raise (SystemExit if sys.argv[:1] == ["-m"] else ImportError)(
        f"error: the qapsolver in {Path(__file__).parents[1]} is source that has not been compiled. Inside a "
        "checkout Python prefers it to an installed copy: change folder, or run `pip install -e .` there"
    )
