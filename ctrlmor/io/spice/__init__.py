"""SPICE: netlists in, and subcircuits out."""
