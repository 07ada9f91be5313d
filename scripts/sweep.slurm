#!/usr/bin/env bash
# One sweep as a job array. Activate your Firedrake install, and then:
#
#   sbatch scripts/sweep.slurm triad-2a --engine gusto --reference-engine embedded --out gusto-2a
#
# Submit it again until it is done: each task resumes from its checkpoints.
#SBATCH --job-name=gusto-triads
#SBATCH --array=1-8
#SBATCH --ntasks=4
#SBATCH --time=24:00:00
#SBATCH --signal=TERM@300
set -euo pipefail
export OMP_NUM_THREADS=1

exec ${LAUNCHER:-srun} gusto-triads sweep "$@" --shard "$SLURM_ARRAY_TASK_ID/$SLURM_ARRAY_TASK_COUNT"
