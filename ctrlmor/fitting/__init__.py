"""Models from frequency-response data."""

fit = load_response = None
