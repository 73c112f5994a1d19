"""A few species of qubit, in a state that is symmetric within each."""
