"""Solvers: from a posterior and frames to estimates.

A ``Solver`` (``base.py``) holds a user's settings. For each series it starts a ``Stepper``
(``stepper.py``), which takes one frame a call. The stepper finds the frame's objective and has a
``Reconstructor`` minimise it (``reconstructor.py``, ``gauss_newton.py``). The result is an
``Estimate``. The filter, the sampler and the outline fit are steppers that do more with a frame.
"""
