"""What the transmitter knows of the channel, and how it learns that from pilots."""
