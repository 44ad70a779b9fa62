"""Planning on a thread of its own, so that no message waits for a search."""
