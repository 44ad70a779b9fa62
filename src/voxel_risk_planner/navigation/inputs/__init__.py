"""The map and the vehicle, as the messages so far describe them."""
