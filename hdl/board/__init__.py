"""What surrounds a core on a board: a self-test, a UART, and the frames on it."""
