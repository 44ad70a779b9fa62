"""Phase 2 of the method: wavefront, extraction, smoothing, metrics and timing."""
