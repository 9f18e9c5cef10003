"""What the parsers of files and of messages share: options, missing values, units and times."""
