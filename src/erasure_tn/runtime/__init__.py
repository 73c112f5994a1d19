"""The process around the numerics: compiled kernels, caches, memory, threads and signals."""
