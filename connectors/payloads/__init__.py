"""Message formats: bytes in, observations out, whatever carried them."""
