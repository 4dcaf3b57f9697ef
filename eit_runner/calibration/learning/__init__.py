"""``noise=auto``: learning the noise, the instrument's terms and the prior's size from the data.

``learn.py`` has the steps. All variances are found by maximising the evidence of a few frames.
"""
