"""Every outside file format: recordings, results, and files of positions and rows."""
