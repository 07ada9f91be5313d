#!/usr/bin/env bash
# A shortened sweep of the four schemes on triad-2a, into demo/. Arguments go on to the sweep.
set -euo pipefail

gusto-triads sweep triad-2a --end-time 0.3 --out demo "$@"
gusto-triads report demo >/dev/null

cat <<END

The figure is demo/errors.png, and the report demo/report.html.
This was shortened from T = 50. The full sweep is:

    $(command -v gusto-triads) sweep triad-2a --out sweep-2a

Add --dry-run to see first how long it would take here.
END
