"""Turns sound energy into what the directive asks for."""
