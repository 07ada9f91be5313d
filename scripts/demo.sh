#!/usr/bin/env bash
# The four schemes on triad-2a, on a coarse mesh, into demo/. Arguments go on to the sweep.
set -euo pipefail

gusto-triads sweep triad-2a --cells 24 --end-time 40 --dts 0.004 0.01 0.025 0.05 --reference-dt 0.002 \
    --out demo --overwrite "$@"
gusto-triads report demo >/dev/null

cat <<END

demo/amplitudes.png shows the triad trading its energy, as each scheme has it.
demo/errors.png has the errors, and demo/report.html has everything.
This was on a coarser mesh than the paper's, and ended sooner. The full sweep is:

    $(command -v gusto-triads) sweep triad-2a --out sweep-2a

Add --dry-run to see first how long it would take here.
END
