"""The checks that say why an image may be wrong. Every check reports a ``findings.Finding``.

There are four levels:

- **Values.** ``value_checks`` and ``homogeneous_fit`` hold the tests on one vector of voltages:
  impossible values, dead electrodes, clipping, reciprocity, and the fit of a homogeneous body. The
  other levels and the layout search share them.
- **Recordings.** ``recording_checks`` runs when files are read, before any calibration. It finds a
  fault of the reference or of most frames, and the settings that cure it.
- **The set-up.** ``setup_checks`` runs once, after the calibration. It tests the units, the
  geometry (``geometry_checks``) and whether the reference is empty (``reference_checks``). Through
  ``measurement_checks`` it also tests the electrodes (``electrode_checks``), and for arrays from
  Python the protocol (``protocol_checks``) and the recording.
- **Frames.** ``frame_checks`` runs on every frame after it is solved, and gives ``Estimate.flags``.
  Under a prior of separate objects it also tests the image (``prior_mismatch``).

The runner prints findings. In Python, ``findings.warn_of`` turns them into warnings.
"""
