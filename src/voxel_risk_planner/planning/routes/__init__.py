"""Whole routes: building, joining, rejoining and simplifying them."""
