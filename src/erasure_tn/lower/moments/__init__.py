"""The method of moments: a lower bound for every model whose signal is σz, at any N."""
