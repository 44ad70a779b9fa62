"""The flags that several commands share, and reading what people type or list."""
