"""The reverberation of shallow water, which is taken out before SRME."""
