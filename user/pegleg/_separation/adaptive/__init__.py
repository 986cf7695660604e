"""The adaptive subtraction behind sfdemultiple: the other methods combined, with nothing to tune."""
