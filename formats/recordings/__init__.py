"""From the files of a recording to rows of samples: which file, which array, which axes."""
