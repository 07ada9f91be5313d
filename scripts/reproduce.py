"""Make the paper's tables and figures, and check its claims.

    python scripts/reproduce.py --out paper [--quick]

It takes every option of `gusto-triads reproduce`.
"""

import sys

from gusto_triads.cli.main import main

sys.exit(main(["reproduce", *sys.argv[1:]]))
