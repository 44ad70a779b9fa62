"""No-fly zones: where, how high and when."""
