"""The inline architecture, in which every snapshot passes through the array."""
