#!/usr/bin/env bash
# One sweep as a job array. Activate your Firedrake install, and then:
#
#   sbatch scripts/sweep.slurm triad-2a --engine gusto --reference-engine embedded --out gusto-2a
#
# Submit it again until it is done: each task resumes from its checkpoints.
# Set LAUNCHER to another of `srun --mpi=list`, as in "srun --mpi=pmi2" for MPICH, or to "mpiexec".
#SBATCH --job-name=gusto-triads
#SBATCH --array=1-8
#SBATCH --ntasks=4
#SBATCH --time=24:00:00
#SBATCH --signal=B:USR1@300
set -euo pipefail
export OMP_NUM_THREADS=1
launcher=${LAUNCHER:-srun --mpi=pmix}

$launcher gusto-triads sweep "$@" --shard "$SLURM_ARRAY_TASK_ID/$SLURM_ARRAY_TASK_COUNT" &
job=$!

# Slurm warns this script alone. mpiexec passes a signal on, but srun would kill its tasks, so they get it from Slurm.
# It is SIGUSR1, since Open MPI follows SIGTERM with SIGKILL within a second.
checkpoint() {
    case $launcher in
        *srun*) scancel --signal=USR1 "${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID" ;;
        *) kill -USR1 "$job" ;;
    esac
    wait "$job"
}
trap checkpoint USR1 TERM
wait "$job"
