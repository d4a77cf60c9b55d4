"""Methods for models with very many inputs and outputs."""
