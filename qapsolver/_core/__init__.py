"""The compiled core: search logic in Cython over the vector passes in ``simd/``."""

from importlib.util import find_spec
from pathlib import Path

if find_spec(f"{__name__}.walk") is None:
    raise ImportError(
        f"the qapsolver in {Path(__file__).parents[1]} is source that has not been compiled. Python prefers it "
        "to an installed copy while you are in that checkout: change folder, or run `pip install -e .` there"
    )
