"""Reads CityGML and CityJSON as a layer with one solid for each building."""
