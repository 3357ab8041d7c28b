"""`python -m spillover` is the command line."""

import sys

from .standalone.cli import main

sys.exit(main())
