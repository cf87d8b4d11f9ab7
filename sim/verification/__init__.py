"""The regression that `nullsteer verify` runs."""
