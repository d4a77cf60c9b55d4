"""Linear algebra on arrays. Nothing here knows what a system is."""
