"""What the public functions return: immutable records that turn into plain data."""
