"""Measurements on a recording: errors, performance, beam patterns and calibration."""
