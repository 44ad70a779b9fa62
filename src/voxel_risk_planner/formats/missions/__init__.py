"""Missions and routes as files: those of ground stations, and lines for maps."""
