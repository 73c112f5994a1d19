"""The see-saw over an MPS input and an MPO logarithmic derivative."""
