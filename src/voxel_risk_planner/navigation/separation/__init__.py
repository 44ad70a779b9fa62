"""The vehicle's own track, held against those of other aircraft."""
