"""Weather, from a model's grid to the map's."""
