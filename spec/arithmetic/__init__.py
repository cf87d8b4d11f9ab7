"""The word lengths and constants that the golden model and the hardware share."""
