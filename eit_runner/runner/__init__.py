"""Configs, the command line, the steps of an experiment, the cache and MLflow."""
