"""Kalman filtering and smoothing of a series. docs/series.md describes the model.

clock.py        the frames' times, as steps in units of their usual interval
directions.py   the basis in which the filter's covariance is kept diagonal
motion.py       the interacting multiple models of each direction; steps.py has their kernels
forward.py      the iterated extended Kalman filter
smoother.py     the backward pass
solver.py       ``KalmanFilter``, which puts these together
"""
