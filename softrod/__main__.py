"""`python -m softrod`."""

import sys

from softrod.cli import main

sys.exit(main())
