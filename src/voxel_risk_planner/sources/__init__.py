"""A recipe and the files that it names become a map."""
