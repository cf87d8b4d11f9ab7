"""Folds a graph of operations onto physical cells, and wires them together."""
