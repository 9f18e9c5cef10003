"""What depends on the operating system, or on which libraries are installed."""
