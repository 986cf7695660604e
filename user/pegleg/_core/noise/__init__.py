"""The noise of recording that no fit should see."""
