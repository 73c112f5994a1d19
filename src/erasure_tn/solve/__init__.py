"""From a question to its answer: the methods, the bracket, the crossover and their check."""
