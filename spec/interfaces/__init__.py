"""The layout of the streams, the control registers and the serial link."""
