"""Shots on regular surface stations, with the offsets and the shots that were not recorded filled in."""
