"""Buildings, from footprints with heights and from 3D city models."""
