"""Sharp objects: their outlines, their conductivities, and how many there are.

    level_set.py   one outline, as a parametric level set
    bodies.py      a set of objects (a *body*), its response and its Jacobian
    texture.py     the smooth variation that objects leave out, as further noise
    fitting.py     the best parameters of a fixed set of objects, and the evidence for that set
    moves.py       other sets to try: one object added, removed, split, or two merged
    search.py      the greedy search over those moves
    objects.py     positions, sizes and conductivities, with credible intervals
    solver.py      ``Outlines``, which puts these together

An object of conductivity σ in a background σ₀ has the *contrast* (σ - σ₀) / (σ + σ₀). Its *level*
is the logarithm of the contrast's magnitude, so it is 0 for an insulator or a metal.
"""
