"""Where the jobs of `mrbh run` go: this machine, a Dask cluster, or Slurm."""
