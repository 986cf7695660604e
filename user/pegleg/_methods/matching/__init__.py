"""Matching filters: simultaneous matching in micro-patches, and the cautious matching that PEFs start from."""
