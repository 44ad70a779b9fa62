"""What buildings and zones share: outlines with properties, from any format."""
