"""Answers drawn from results: the crossover, plots, and the comparison with the paper."""
