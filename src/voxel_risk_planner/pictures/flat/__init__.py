"""Flat pictures: plan views, profiles and plots. They need matplotlib."""
