"""The one adaptive subtraction, for Pegleg's own predictions and for a user's models alike."""
