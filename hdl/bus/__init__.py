"""The AXI4-Stream handshakes and the AXI4-Lite registers."""
