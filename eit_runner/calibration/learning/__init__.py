"""``noise=auto``: learning the noise, the instrument's terms and the prior's size from the data.

``learn.py`` has the steps. The variances of a few frames are found by maximising their evidence,
and ``levels.py`` makes one rule of them.
"""
