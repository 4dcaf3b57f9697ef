"""Markov chain Monte Carlo: the sampler, its diagnostics, and what its draws say."""
