"""What any program needs: errors, checks, safe files, locks, signals, MPI teams and a user's code."""
