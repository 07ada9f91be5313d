"""`python -m gusto_triads` is the `gusto-triads` command."""

import sys

from gusto_triads.cli.main import main

sys.exit(main())
