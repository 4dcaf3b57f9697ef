"""Markov chain Monte Carlo: the sampler, its diagnostics, and what its draws say.

hamiltonian.py   one transition of one chain
chains.py        several chains, and the warm-up that tunes them
diagnostics.py   the effective sample size and R-hat
samples.py       one frame's draws, and their summary at the nodes
solver.py        ``HamiltonianMonteCarlo``, which puts these together
"""
