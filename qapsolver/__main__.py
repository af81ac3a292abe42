"""``python -m qapsolver`` is the ``qapsolver`` command."""

import sys

from qapsolver.cli import main

if __name__ == "__main__":
    sys.exit(main())
