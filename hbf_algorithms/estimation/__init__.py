"""What the transmitter knows of the channel."""
