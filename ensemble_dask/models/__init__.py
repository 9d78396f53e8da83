"""The SIR model and the distributions of its delays."""
