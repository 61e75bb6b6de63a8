"""Arrays, argument checks, runs, results, checkpoints and MPI."""
