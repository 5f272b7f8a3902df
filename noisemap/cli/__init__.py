"""Defines the command line. Commands import the heavy libraries only when they run."""
