"""Methods that minimise an error norm, or keep the dominant poles."""
