"""Reduced forward models by proper orthogonal decomposition (POD), and the statistics of errors.

The method is that of Lipponen, Seppänen and Kaipio, "Electrical impedance tomography imaging with
reduced-order model based on proper orthogonal decomposition", 2013. ``pod`` has its settings, and
``building.Reduction`` runs its offline steps through the cache:

1. Samples. ``training`` draws conductivities from the prior.
2. Snapshots and POD. ``snapshots`` solves the full model for each sample, and ``sketch`` compresses
   the potentials into a few modes as they come.
3. Projection. ``projection`` restricts the finite-element system to those modes (Galerkin). The
   result is a ``SharedModel``, whose conductivity terms are in ``stiffness``, or the paper's
   ``InjectionModel``. Only these are evaluated online.
4. Transfer. For a calibrated body, the steps above run in a standard body. ``transfer`` adapts the
   modes to the calibrated contacts and they are projected again, so a new reference needs no new
   snapshots.
5. Error statistics. ``approximation_error`` compares the reduced model with the full one on the
   samples, and fits a Gaussian to the differences with the estimator in ``covariance``.
   ``model_errors`` does the same for the full model's own errors.

``memory_estimate`` refuses a step that would not fit in memory, before it starts.
"""
