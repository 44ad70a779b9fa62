"""Phase 1 of the method: obstacle and weather layers become a risk map."""
