"""Maps that change with time. Both wings use them."""
