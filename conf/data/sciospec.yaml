# A Sciospec recording.
defaults:
  - tank
  - _self_
reference_frames: first  # the first frame, if no other reference is given and there is one frequency
