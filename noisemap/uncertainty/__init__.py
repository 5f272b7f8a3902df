"""Finds the guesses that a map rests on, and works out what each is worth."""
