"""What an operator does with a route: making a mission of it, checking one, and mending one."""
