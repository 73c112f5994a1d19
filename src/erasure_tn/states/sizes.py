"""How large the tensor networks may be."""

MAX_BOND_DIM = 128
MAX_SLD_BOND_DIM = 32
#: The most sites of an MPS.
MAX_SITES = 5_000
