"""Protocols, the complete electrode model and its derivatives."""
