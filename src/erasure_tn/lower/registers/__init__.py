"""States that are symmetric within each of several registers: species, or two ensembles."""
