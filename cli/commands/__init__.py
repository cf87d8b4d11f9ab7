"""One module for each command, whose `run` takes the arguments and the spec, if there is one."""
