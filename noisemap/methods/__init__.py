"""Holds one module per published method. Nothing outside this package asks for a method by name."""
