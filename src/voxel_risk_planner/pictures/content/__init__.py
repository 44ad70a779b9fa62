"""What a picture shows, as plain arrays and records. None of it needs an extra."""
