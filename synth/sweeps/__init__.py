"""Synthesizing many variants of a design."""
