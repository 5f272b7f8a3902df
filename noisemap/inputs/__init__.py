"""Turns files into a Scene. Only this package knows formats, coordinate systems and dirty data."""
