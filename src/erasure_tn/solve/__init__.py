"""From a question to its answer: the choice of methods, the bracket, the crossover and its check."""
