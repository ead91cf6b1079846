"""`python -m dpsctl`."""

import sys

from dpsctl.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
