"""Beamforming a recording on any engine, and saving the results."""
