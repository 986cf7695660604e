"""Trace editing, swell, the direct wave and the water bottom: the clean copy. Start with `stages`."""
