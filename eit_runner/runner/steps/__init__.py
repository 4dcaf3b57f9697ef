"""The steps of one experiment, each turning part of the config into plain objects."""
