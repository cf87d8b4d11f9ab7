"""The arithmetic of each kind of cell, and how the kinds are wired into rows."""
