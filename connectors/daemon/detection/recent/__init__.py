"""What is kept of each stream for the page: its recent values, its status and its excerpts."""
