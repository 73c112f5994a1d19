"""How large the tensor networks may be."""

MAX_BOND_DIM = 128
MAX_SLD_BOND_DIM = 32
#: The most qubits that the engines entangle where G ≠ σz.
MAX_BLOCK = 1_000
