"""Reading tables of numbers from text files."""
