"""From a user's mesh, prior and frames to a posterior.

``calibrate.py`` lists the steps that fit the body, the instrument and the noise to the data, each
of which has a module. ``posteriors.py`` then joins the result to a full or a reduced forward model.
"""
