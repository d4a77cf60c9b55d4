"""The user's model against a result. Nothing here knows how the result was made."""
