"""From the command line and the YAML files to one composed config, through Hydra.

These modules adapt Hydra to what users type: paths without quotes, YAML files that leave keys out,
and the former names of renamed keys. ``eit_runner.runner.config`` then checks the result.
"""
