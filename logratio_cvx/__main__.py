"""Run the command line as ``python -m logratio_cvx``."""

import sys

from logratio_cvx.cli.main import script

if __name__ == "__main__":
    sys.exit(script())
