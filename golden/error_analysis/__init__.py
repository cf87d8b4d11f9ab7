"""Luk and Qiao's perturbation bounds and running error estimate."""
