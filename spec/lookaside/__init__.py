"""What the model and the hardware of a look-aside core share: formats, tables and timing."""
