"""The process around the numerics: compiled kernels, caches and threads."""
