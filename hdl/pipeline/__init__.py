"""A small language for pipelined datapaths whose delays are computed."""
