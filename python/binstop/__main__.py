"""`python -m binstop`."""

import sys

from binstop.cli import main

sys.exit(main())
