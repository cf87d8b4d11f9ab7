"""Running Yosys and nextpnr on one design."""
