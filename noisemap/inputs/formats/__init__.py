"""Tables, layers and coordinate systems, whatever they hold."""
