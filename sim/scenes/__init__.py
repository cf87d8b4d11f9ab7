"""Synthetic recordings with known sources, jammers and noise."""
