"""Conversion of a core to portable Verilog."""
