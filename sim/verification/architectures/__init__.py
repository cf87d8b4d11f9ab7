"""How `verify` fits its cases to each architecture, with `suited` and `hardware_stimuli`."""
