"""python -m hdm_dolfinx, the same as hdm."""

import sys

from hdm_dolfinx._cli.main import main

if __name__ == "__main__":
    sys.exit(main())
