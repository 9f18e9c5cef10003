"""What the sources and sinks that speak HTTP share."""
