"""The operator's window. It reads a run's folder, and starts a command for anything else."""
