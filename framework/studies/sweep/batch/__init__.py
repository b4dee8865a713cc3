"""Workers as the jobs of a batch system: Slurm, PBS, Grid Engine (SGE) or LSF."""
