"""Pictures of a forecast, and of a flight that was planned in time."""
