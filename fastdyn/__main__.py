"""`python -m fastdyn`."""

import sys

from fastdyn.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
