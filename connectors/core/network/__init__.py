"""What clients and servers share: addresses, pauses between attempts, and hiding secrets."""
