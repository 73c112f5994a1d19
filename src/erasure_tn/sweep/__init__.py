"""Many points: specs, the HDF5 store, the local runner and SLURM."""
