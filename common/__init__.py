"""Utilities that know nothing about beamforming."""
