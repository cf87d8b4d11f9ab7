"""Choosing word lengths from data."""
