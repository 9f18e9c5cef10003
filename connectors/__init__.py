"""Files, ZeroMQ and the command line. The commands are public; these modules are not."""
