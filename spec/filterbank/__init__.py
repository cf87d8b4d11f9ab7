"""The weighted overlap-add filter bank: its settings, its word lengths, and the core inside it."""
