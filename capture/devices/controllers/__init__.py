"""Light controllers on a serial port: one transport, and a dialect for each protocol."""
