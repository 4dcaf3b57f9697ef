# Gauss-Newton on the reduced model.
defaults:
  - fem
  - _self_
kind: pod
# Keep the Hessian while a step shrinks the squared Newton decrement to this share; 0 recomputes it at every step.
reuse: null  # null is 0.1 for pod=shared, 0.02 for pod=paper, and 0 with a log prior
full_steps: 0  # steps of the full model from the reduced estimate, timed as part of it
compiled: true  # use the compiled kernel where it applies; the result is the same within its tolerance
